import { render } from "preact";
import { Report } from "../src/components/report.tsx";
import { Charts } from "./charts.tsx";

const root = document.getElementById("report") as HTMLElement;
root.replaceChildren();
render(<Report data={JSON.parse(root.dataset.report as string)} Charts={Charts} />, root);
