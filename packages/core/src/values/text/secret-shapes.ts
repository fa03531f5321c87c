// What is a secret by its shape alone.
import { Buffer } from "node:buffer";
import { REDACTED } from "./spans.ts";

/** How each provider's keys begin, and what must follow. */
const PROVIDER_KEYS: [start: string, rest: string][] = [
  ["[sr]k_(?:live|test)_", String.raw`\w{8,}`], // Stripe, Clerk
  ["whsec_", String.raw`[\w+/=]{16,}`], // Stripe, Svix
  ["sk-", String.raw`(?:(?:proj|ant|svcacct|admin|or)-[\w-]{16,}|[A-Za-z\d]{20,}[\w-]*)`], // OpenAI, Anthropic
  ["gh[pousr]_", String.raw`\w{20,}`],
  ["github_pat_", String.raw`\w{20,}`],
  ["gl(?:pat|rt|dt|ptt)-", String.raw`[\w.-]{16,}`], // GitLab
  ["x(?:ox[abeoprs]|app)-", String.raw`[\w-]{10,}`], // Slack
  ["A[KS]IA", String.raw`[A-Z\d]{16}\b`], // AWS
  ["AIza", String.raw`[\w-]{30,}`], // Google
  [String.raw`ya29\.`, String.raw`[\w.-]{20,}`],
  ["GOCSPX-", String.raw`[\w-]{20,}`],
  [String.raw`SG\.`, String.raw`[\w-]{16,32}\.[\w-]{16,}`], // SendGrid
  ["(?:npm|hf|gsk)_", String.raw`[A-Za-z\d]{30,}`], // npm, Hugging Face, Groq
  ["pypi-AgE", String.raw`[\w-]{30,}`],
  ["shp(?:at|ca|pa|ss)_", String.raw`[\da-fA-F]{32,}`], // Shopify
  ["do[opr]_v1_", String.raw`[\da-f]{32,}`], // DigitalOcean
  ["sb_secret_", String.raw`[\w-]{16,}`], // Supabase
  [String.raw`hvs\.`, String.raw`[\w-]{20,}`], // Vault
];
const PASSWORD_HASH = String.raw`\$(?:2[abxy]\$\d\d|argon2(?:id|i|d))\$`;
const WEBHOOK = String.raw`hooks\.slack\.com/services/|discord(?:app)?\.com/api/webhooks/|api\.telegram\.org/bot`;

/** Matches every text in which there may be such a secret. */
export const SHAPE_HINT: string = [
  ...PROVIDER_KEYS.map(([start]) => start),
  PASSWORD_HASH,
  WEBHOOK,
  "eyJ|-----BEGIN |[Bb](?:earer|EARER|asic|ASIC)[ \t]",
].join("|");

const HINT = new RegExp(SHAPE_HINT);
const KEY = new RegExp(
  String.raw`(?<![A-Za-z\d])(?:${PROVIDER_KEYS.map((key) => key.join("")).join("|")})|${PASSWORD_HASH}[\w$./+=,]{20,}`,
  "g",
);
const WEBHOOK_PATH = new RegExp(String.raw`(?<=${WEBHOOK})(?:\d+:[\w-]+|[\w/-]{16,})`, "g");
const PRIVATE_KEY = /-----BEGIN [A-Z\d ]{0,30}PRIVATE KEY[A-Z ]{0,9}-----[\s\S]*?(?:-----END [A-Z\d ]{0,50}-----|$)/g;
// It takes the whole run and counts the parts afterwards, so that no character is read twice.
const JWT = /eyJ[\w-]{8,}(?:\.[\w-]*)*/g;
const BEARER = /\b(bearer[ \t]+)([\w.~+/=|:!$*%-]+)/gi;
const NO_CREDENTIAL =
  /^(?:tokens?|auth\w*|header|scheme|prefix|format|credentials?|jwt|strategy|of|is|or|and|in|not|was|undefined|null|(?:realm|error|scope)=.*)[.:!]?$/i;
const BASIC = /\b(basic[ \t]+)([A-Za-z\d+/]{4,}={0,2})/gi;
// Greedy up to the last "@" of the authority, because people leave "@" in passwords unescaped.
const USER_INFO = /:\/\/([^\s/?#"']*|[^\s/?#"':@]*:(?!\d*[/?#])[^\s"'@]{1,256})@/g;

function isUserAndPassword(base64: string): boolean {
  return (
    base64.length % 4 === 0 && /^[^\p{C}\ufffd:]*:[^\p{C}\ufffd]*$/u.test(Buffer.from(base64, "base64").toString())
  );
}

/** Two parts are enough if they are long: the third may have been cut off. */
function isJwt(run: string): boolean {
  return run.split(".").length >= (run.length > 64 ? 2 : 3);
}

/** Hides the credentials of URLs, and tells `found` of each password. */
export function hideUserInfo(text: string, found?: (secret: string) => void): string {
  if (!text.includes("@")) return text;
  return text.replace(USER_INFO, (_, userInfo: string) => {
    if (userInfo.includes(":")) found?.(userInfo.slice(userInfo.indexOf(":") + 1));
    return `://${REDACTED}@`;
  });
}

/** Hides private keys, JWTs, providers' keys, password hashes and HTTP credentials, and tells `found` of the last. */
export function hideSecretShapes(text: string, found?: (secret: string) => void): string {
  if (!HINT.test(text)) return text;
  const hideAfter = (scheme: string, credential: string): string => {
    found?.(credential);
    return scheme + REDACTED;
  };
  return text
    .replace(PRIVATE_KEY, REDACTED)
    .replace(BEARER, (whole, scheme, token) => (NO_CREDENTIAL.test(token) ? whole : hideAfter(scheme, token)))
    .replace(BASIC, (whole, scheme, token) => (isUserAndPassword(token) ? hideAfter(scheme, token) : whole))
    .replace(JWT, (run) => (isJwt(run) ? REDACTED : run))
    .replace(KEY, REDACTED)
    .replace(WEBHOOK_PATH, REDACTED);
}
