import type { Repeated } from "@canonlog/core";
import { Repeats, RepeatTable } from "@canonlog/integrations";
import type { Statement } from "./statement.ts";

/** How often one unit has run one statement, and from where. */
export class Runs extends Repeats {
  readonly statement: Statement;

  constructor(statement: Statement) {
    super(!statement.control && statement.key !== undefined);
    this.statement = statement;
  }
}

/** One unit's statements. */
export class RunsByStatement {
  private readonly table = new RepeatTable<Runs>();
  /** The last one that came within a run of being an N+1. */
  private nearest: Runs | undefined = undefined;

  of(statement: Statement): Runs {
    const runs = this.table.get(statement.key) ?? this.table.add(statement.key, new Runs(statement));
    if (runs.seeksCaller(2)) this.nearest = runs;
    return runs;
  }

  get seeksCaller(): boolean {
    return this.nearest?.seeksCaller(1) ?? false;
  }

  counts(): [string, number][] {
    return this.table
      .all()
      .filter(({ count }) => count > 0)
      .map(({ statement, count }) => [statement.shown, count]);
  }

  mostRepeated(atLeast: number): Repeated | undefined {
    const most = this.table.mostRepeated(atLeast);
    return (
      most && { statement: most.statement.shown, count: most.count, ...(most.caller && { caller: most.caller.site }) }
    );
  }
}
