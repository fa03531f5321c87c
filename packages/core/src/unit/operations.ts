import type { OperationType } from "../record/operation.ts";
import type { Cleaner } from "../values/cleaner.ts";
import { copyText } from "../values/copy-text.ts";
import type { FieldList } from "../values/field-list.ts";
import { KEYS } from "../values/key.ts";
import { addUnlessSet } from "./fields.ts";

const NAME_LENGTH = 100;
const LISTED = 25;

const capped = (name: string): string => (name.length > NAME_LENGTH ? `${name.slice(0, NAME_LENGTH - 1)}…` : name);

/** The GraphQL operations, tRPC procedures or MCP calls of one unit. Clients choose their names and their number. */
export class Operations {
  private readonly listed: { name: string; type: OperationType }[] = [];
  private dropped = 0;

  add(name: string, type: OperationType): void {
    if (this.listed.length < LISTED) this.listed.push({ name: copyText(capped(name)), type });
    else this.dropped++;
  }

  addTo(fields: FieldList, user: FieldList, cleaner: Cleaner): void {
    const listed = this.listed.map(({ name, type }) => ({ name: cleaner.text(name), type }));
    // The type says that `operation` is ours, so the two give way together.
    if (user.find(KEYS.operation.name) < 0 && user.find(KEYS.operation_type.name) < 0) {
      fields.add(KEYS.operation, capped([...new Set(listed.map(({ name }) => name))].sort().join(",")));
      fields.add(KEYS.operation_type, (listed.find(({ type }) => type !== "query") ?? listed[0])?.type);
    }
    if (listed.length > 1) addUnlessSet(fields, user, KEYS.operations, listed);
    if (this.dropped > 0) addUnlessSet(fields, user, KEYS.operations_dropped, this.dropped);
  }
}
