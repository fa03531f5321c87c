// A line's labels. Clients choose methods and the names of operations, so each has a bound.
import { copyText, type FieldList, operationOf } from "@canonlog/core";
import { type Labels, type Metric, REQUEST_DURATION, UNIT_DURATION } from "./catalogue.ts";

const OTHER = "_OTHER";
const METHODS = new Set<unknown>("CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "));
const MOST_PLACES = 500;
const MOST_OPERATIONS = 200;
const MOST_SERIES = 2000;
const NAME_LENGTH = 200;

/** The lines that have the same labels. */
export interface Series {
  duration: Metric;
  labels: Labels;
  /** Only its route, or its kind and name. It is one object for all series of that place. */
  place: Labels;
}

function admitted(known: Set<string>, most: number, given: unknown): string | undefined {
  if (typeof given !== "string") return undefined;
  const name = given.slice(0, NAME_LENGTH);
  if (known.size < most && !known.has(name)) known.add(copyText(name));
  return known.has(name) ? name : OTHER;
}

function present(labels: Record<string, unknown>): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([, value]) => value !== undefined)) as Labels;
}

export class SeriesTable {
  private readonly series = new Map<string, Series>();
  private readonly places = new Map<string, Labels>();
  private readonly names = new Set<string>();
  private readonly operations = new Set<string>();

  of(fields: FieldList): Series {
    const name = admitted(this.names, MOST_PLACES, fields.get(fields.get("kind") === "http" ? "route" : "name"));
    const given = operationOf(fields.get("operation"), fields.get("operation_type"));
    const operation = admitted(this.operations, MOST_OPERATIONS, given);
    // With no name left, a series has only labels that have few values.
    return (
      this.find(fields, name, operation, MOST_SERIES) ??
      (this.find(fields, name && OTHER, operation && OTHER, Infinity) as Series)
    );
  }

  private find(
    fields: FieldList,
    name: string | undefined,
    operation: string | undefined,
    most: number,
  ): Series | undefined {
    const [kind, outcome] = [fields.get("kind"), fields.get("outcome")];
    const isRequest = kind === "http";
    const method = isRequest ? (METHODS.has(fields.get("method")) ? fields.get("method") : OTHER) : undefined;
    const status = isRequest ? fields.get("status") : undefined;
    const placeKey = `${kind} ${name}`;
    const key = `${placeKey}\0${operation}\0${method} ${status} ${outcome}`;
    const known = this.series.get(key);
    if (known || this.series.size >= most) return known;
    const place = this.places.get(placeKey) ?? present(isRequest ? { "http.route": name } : { kind, name });
    const labels = present({
      "http.request.method": method,
      ...place,
      "http.response.status_code": status,
      operation,
      outcome,
    });
    const series = { duration: isRequest ? REQUEST_DURATION : UNIT_DURATION, labels, place };
    this.places.set(placeKey, place);
    this.series.set(key, series);
    return series;
  }
}
