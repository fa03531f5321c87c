// The causes that lie in a call: to the database, to Redis or to another service.
import { grouped, roughly } from "../../output/numbers.ts";
import { numberIn, type Row, textIn } from "../row.ts";
import { medianOf, quantilesOf, ranked, shareOf } from "../weighed.ts";
import { againstUsual, type Cause, commonest, evidenceOf, placeIn, quoted, routeOf, type Scene } from "./scene.ts";
import { measureOf } from "./usual.ts";

const TABLE =
  /(?:\b(?:from|join|into|update)|^(?:find|aggregate|insert|delete|count|distinct|findAndModify))\s+((?:[\w$]+|"[^"]+"|`[^`]+`|\.)+)/gi;

/** How a sentence starts that tells what some requests do: "They wait", or "which waits" after the route that holds the pool. */
export type Lead = (verb: string) => string;
export const THEY: Lead = (verb) => `They ${verb}`;

const statementOf = (row: Row): string | undefined =>
  textIn(row, "db_slowest.statement") ?? textIn(row, "waiting_on.statement");
const tablesOf = (row: Row): string[] =>
  [...(statementOf(row) ?? "").matchAll(TABLE)].map(([, name = ""]) => name.replace(/["`]/g, ""));

/** The median time of a slowest call, in trouble and in calm, and a bound below nearly all of the first. */
function timesOf(
  { usual }: Scene,
  rows: Row[],
  call: string,
  key: string,
  total: string,
): { text: string; bound: number } {
  const msOf = (row: Row): number => numberIn(row, `${call}.ms`) || numberIn(row, total);
  const [low = 0, now = 0] = quantilesOf(rows, msOf, [0.1, 0.5]);
  const name = textIn(rows[0] as Row, `${call}.${key}`);
  const routes = new Set(rows.map(({ route }) => route.id));
  const same = usual.rows.filter(
    (row) => name !== undefined && textIn(row, `${call}.${key}`) === name && routes.has(row.route.id),
  );
  // Only a request's slowest call has its time on the line. Any other took less than all of them together.
  const isKnown = same.length >= 3;
  const before = isKnown ? medianOf(same, msOf) : medianOf(rows, (row) => usual.of(row, measureOf(total)));
  const text = againstUsual(now, before);
  return {
    text: isKnown || name === undefined ? text : text.replace("usually", "usually under"),
    bound: roughly(low / 2),
  };
}

/** If these requests are slow because they make more calls, and not slower ones. */
function moreCalls(
  scene: Scene,
  rows: Row[],
  prefix: "db" | "http_out" | "redis",
): { rows: Row[]; text: string } | undefined {
  const [count, ms] = [measureOf(`${prefix}_count`), measureOf(`${prefix}_ms`)];
  const { usual } = scene;
  const more = rows.filter((row) => {
    const times = count(row) / Math.max(usual.of(row, count), 1);
    return (
      times >= 2 &&
      usual.excess(row, count) >= 5 &&
      (usual.of(row, ms) === 0 || times ** 2 >= ms(row) / usual.of(row, ms))
    );
  });
  const [top] = ranked(
    rows,
    (row) => more.length > 0 && count(row) >= 2 * usual.of(row, count) + 3,
    (row) => Math.max(usual.excess(row, ms), 0),
  );
  if (!top?.key || more.length < top.rows.length / 2) return undefined;
  const before = medianOf(more, (row) => usual.of(row, count));
  return {
    rows: more,
    text: `${grouped(medianOf(more, count))} ${prefix === "db" ? "queries" : "calls"} each${before > 0 ? `, usually ${grouped(before)}` : ""}`,
  };
}

const errorText = (rows: Row[], name: string): string | undefined => {
  const [top] = ranked(rows, (row) => textIn(row, `${name}.code`) ?? textIn(row, `${name}.message`));
  const [code, message] = ["code", "message"].map((part) => commonest(top?.rows ?? [], `${name}.${part}`));
  if (message === undefined) return code;
  const text = message.replace(/[.?!]$/, "");
  return quoted(code === undefined || text.includes(code) ? text : `${text} (${code})`);
};

const onRoute = (rows: Row[], lead: Lead): string => {
  const route = lead === THEY ? routeOf(rows) : undefined;
  return route ? ` on ${route}` : "";
};

export function slowDatabase(scene: Scene, given: Row[], lead: Lead = THEY): Cause {
  const more = moreCalls(scene, given, "db");
  if (more) {
    const subject = commonest(more.rows, "db_repeated.statement") ?? null;
    const repeats =
      subject === null ? [] : [`The N+1 is: ${quoted(subject)}${placeIn(more.rows, "db_repeated.caller")}.`];
    const least = quantilesOf(more.rows, measureOf("db_repeated.count"), [0.05])[0];
    const evidence = evidenceOf(
      scene,
      ["db_repeated.statement", "=", subject ?? undefined],
      ["db_repeated.count", ">=", least],
    );
    return {
      kind: "queries",
      subject,
      sentences: [`${lead("run")} ${more.text}${onRoute(more.rows, lead)}.`, ...repeats],
      evidence,
    };
  }
  // A statement that takes the server's time slows the others a little, so only the long waits count.
  const excess = (row: Row): number => Math.max(scene.usual.excess(row, measureOf("db_ms")), 0);
  const long = (quantilesOf(given, excess, [0.9])[0] as number) / 3;
  const rows = given.filter((row) => excess(row) >= long);
  const statements = ranked(rows, statementOf, excess);
  const [first] = statements;
  const whole = (how: string, subject: string | null = null): Cause => ({
    kind: "database",
    subject,
    sentences: [how],
    evidence: [],
  });
  const overall = againstUsual(
    medianOf(rows, measureOf("db_ms")),
    medianOf(rows, (row) => scene.usual.of(row, measureOf("db_ms"))),
  );
  if (!first) return whole(`${lead("wait")} on the database (${overall}).`);
  const sharesTable = tablesOf(first.rows[0] as Row).some(
    (table) => shareOf(rows, (row) => tablesOf(row).includes(table)) >= 0.85,
  );
  if (first.share < 0.85 && !sharesTable)
    return whole(
      `The database as a whole is slow or does not answer: ${statements.length} statements on different tables wait (${overall}).`,
    );
  const named = statements.filter(({ share }, i) => i === 0 || (i === 1 && share >= 0.2));
  const times = named.map(({ rows: own }) => timesOf(scene, own, "db_slowest", "statement", "db_ms"));
  const error = errorText(first.rows, "db_error");
  return {
    kind: "statement",
    subject: first.key,
    sentences: [
      ...named.map(
        ({ key }, i) => `${i === 0 ? `${lead("wait")} on` : "Also on"}: ${quoted(key)} (${times[i]?.text}).`,
      ),
      ...(error ? [`It fails with: ${error}.`] : []),
    ],
    evidence: named.flatMap(({ key }, i) =>
      evidenceOf(scene, ["db_slowest.statement", "=", key], ["db_slowest.ms", ">=", times[i]?.bound]),
    ),
  };
}

export function failingDatabase(scene: Scene, rows: Row[], isDown: boolean): Cause {
  const error = errorText(rows, "db_error") ?? errorText(rows, "error");
  const evidence = evidenceOf(scene, ["db_error.code", "=", commonest(rows, "db_error.code")]);
  if (isDown)
    return {
      kind: "database",
      subject: error ?? null,
      sentences: [`The database cannot be reached: ${error}.`],
      evidence,
    };
  const [top] = ranked(rows, (row) => textIn(row, "db_error.statement"));
  const statement =
    top && top.share >= 0.5 ? [`The statement is: ${quoted(top.key)}${placeIn(top.rows, "db_error.caller")}.`] : [];
  const sentence = error ? `Their queries fail with: ${error}.` : `Their queries fail${onRoute(rows, THEY)}.`;
  return { kind: "db_error", subject: error ?? null, sentences: [sentence, ...statement], evidence };
}

export function redisCause(scene: Scene, rows: Row[], lead: Lead = THEY): Cause {
  const cause = (sentence: string, evidence: Cause["evidence"] = []): Cause => ({
    kind: "redis",
    subject: "redis",
    sentences: [sentence],
    evidence,
  });
  if (shareOf(rows, (row) => numberIn(row, "redis_errors") > 0) >= 0.5 && lead === THEY) {
    const error = errorText(rows, "redis_error");
    return cause(
      `Their calls to Redis fail${error ? `: ${error}` : ""}.`,
      evidenceOf(scene, ["redis_errors", ">=", 1]),
    );
  }
  const more = moreCalls(scene, rows, "redis");
  if (more) return cause(`${lead("make")} ${more.text}, to Redis${onRoute(more.rows, lead)}.`);
  const ms = measureOf("redis_ms");
  return cause(
    `${lead("wait")} on Redis (${againstUsual(
      medianOf(rows, ms),
      medianOf(rows, (row) => scene.usual.of(row, ms)),
    )}).`,
  );
}

export function upstreamCause(scene: Scene, rows: Row[], host: string, lead: Lead = THEY): Cause {
  const [name, known] = [host || "another service", host || undefined];
  const cause = (sentence: string, evidence: Cause["evidence"]): Cause => ({
    kind: "upstream",
    subject: known ?? null,
    sentences: [sentence],
    evidence,
  });
  const failing = rows.filter(
    (row) => textIn(row, "http_out_error.host") !== undefined || numberIn(row, "http_out_errors") > 0,
  );
  if (failing.length >= rows.length / 2 && lead === THEY) {
    const [how] = ranked(failing, (row) => textIn(row, "http_out_error.code") ?? textIn(row, "http_out_error.status"));
    const text = !how ? "fail" : /^\d+$/.test(how.key) ? `are answered with ${how.key}` : `fail with ${how.key}`;
    return cause(`Their calls to ${name} ${text}.`, evidenceOf(scene, ["http_out_error.host", "=", known]));
  }
  const more = moreCalls(scene, rows, "http_out");
  if (more) {
    const sentence = `${lead("make")} ${more.text}, to ${name}${placeIn(more.rows, "http_out_repeated.caller")}.`;
    return cause(sentence, evidenceOf(scene, ["http_out_repeated.host", "=", known]));
  }
  const { text, bound } = timesOf(scene, rows, "http_out_slowest", "host", "http_out_ms");
  return cause(
    `${lead("wait")} on ${name} (${text}).`,
    evidenceOf(scene, ["http_out_slowest.host", "=", known], ["http_out_slowest.ms", ">=", bound]),
  );
}

export function appError(rows: Row[]): Cause {
  const [type, message] = [commonest(rows, "error.type"), commonest(rows, "error.message")];
  const subject = [type, message].filter((part) => part !== undefined).join(": ");
  const sentence = subject
    ? `They fail${onRoute(rows, THEY)} with ${quoted(subject)}.`
    : `They fail${onRoute(rows, THEY)}, and no error is on their lines.`;
  return { kind: "error", subject: subject || null, sentences: [sentence], evidence: [] };
}
