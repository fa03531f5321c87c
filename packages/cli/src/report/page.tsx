import { createHash } from "node:crypto";
import { renderToString } from "preact-render-to-string";
import { Report, type ReportData } from "../components/report.tsx";
import { assets } from "./assets.ts";

/** Without its script the page still has all but the charts. */
export function renderPage(data: ReportData): string {
  const script = assets("js", "report.iife.js");
  // Should escaping ever miss something, the page still runs only this script and reaches no network.
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  const body = renderToString(
    <div id="report" data-report={JSON.stringify(data)}>
      <Report data={data} />
    </div>,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>canonlog report</title>
<style>${assets("css", "page.css")}</style>
</head>
<body>
${body}
<script>${script}</script>
</body>
</html>
`;
}
