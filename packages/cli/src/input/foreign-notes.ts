// What the user is told about the requests of other programs.
import { counted } from "../output/numbers.ts";
import { addTo, type BlockCensus, type Remark } from "../parse/census.ts";
import { BARE_NUMBER, fieldMapInUse, MAP_EXAMPLE } from "../parse/foreign/field-map.ts";

const SHOWN_FIELDS = 30;

const REMARKS: Record<Remark, (requests: string) => string> = {
  guessedRoute: (requests) =>
    `guessed the route of ${requests} from the path, with :id for what looks like an id. Such a line has route_guessed, and --by path shows the paths`,
  noPath: (requests) => `the log does not tell the path of ${requests}`,
  noUnit: (requests) =>
    `the log does not tell the unit of the duration of ${requests}. Name it, as in --map duration=duration:ms`,
  unreadValue: (requests) =>
    `--map: left out a time, a status or a duration of ${requests} that is not plainly one, such as 01/02/2026 or 1,234`,
  bareSeconds: (requests) =>
    `read the unnamed number of ${requests} as nginx's $request_time, in seconds. If it is morgan's, give --map duration=${BARE_NUMBER}:ms`,
  unended: (requests) => `the log has the start of ${requests} of Fastify but no end, which counts as interrupted`,
  alsoOurs: (requests) =>
    `left out the platform's own lines for ${requests}, since the log has canonlog's lines too. To count those, give them alone`,
};

export class ForeignNotes {
  private readonly loggers = new Map<string, number>();
  private readonly remarks = new Map<Remark, number>();
  private readonly mapped = new Set<string>();
  private firstFields: string[] | undefined = undefined;

  add({ foreign, remarks, mapped, firstFields }: BlockCensus): void {
    for (const [logger, count] of foreign) addTo(this.loggers, logger, count);
    for (const [remark, count] of remarks) addTo(this.remarks, remark, count);
    for (const source of mapped) this.mapped.add(source);
    this.firstFields ??= firstFields?.length ? firstFields : undefined;
  }

  private get fieldsText(): string {
    const names = this.firstFields?.slice(0, SHOWN_FIELDS).map((name) => name.slice(0, 60));
    return names ? `. The first line has ${names.join(", ")}` : "";
  }

  /** What is wrong with `--map`, as far as the lines show it. */
  private mapProblems(): string[] {
    const unseen = Object.values(fieldMapInUse()?.sources ?? {}).filter((source) => !this.mapped.has(source));
    return unseen.length > 0 ? [`--map: no line has ${unseen.join(" or ")}${this.fieldsText}`] : [];
  }

  /** `units` is the count of all canonical lines, these among them. */
  notes(units: number): string[] {
    const isMixed = this.loggers.size > 1 || units > [...this.loggers.values()].reduce((sum, count) => sum + count, 0);
    const advice = isMixed
      ? `. A request that two programs logged counts twice: --where "logger is null" keeps canonlog's`
      : "";
    return [
      ...[...this.loggers].map(
        ([logger, count]) =>
          `read ${counted(count, "request")} ${logger === "--map" ? "by" : "of"} ${logger}, with no query count${advice}`,
      ),
      ...[...this.remarks].map(([remark, count]) => REMARKS[remark](counted(count, "request"))),
      ...(units > 0 ? this.mapProblems() : []),
    ];
  }

  /** For inputs in which no request was found. */
  advice(): string {
    if (!fieldMapInUse())
      return `If it has requests in JSON, CSV or logfmt, name their fields and the duration's unit, as in ${MAP_EXAMPLE}${this.fieldsText}`;
    return (
      this.mapProblems()[0] ?? "--map: a request needs two of a path, a status and a duration, and no line has them"
    );
  }
}
