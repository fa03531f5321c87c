// Finds the adapter among an app's layers. Tracers, error reporters and express-async-errors put
// wrappers in its place, so it is known by what they leave: a property, or the name that the layer took.
import { shared } from "@canonlog/core";
import type { AnySettings } from "@canonlog/http";
import type { Layer } from "./internals.ts";

const NAME = "canonlog";
const byName = shared("express.registrations", () => new Map<string, WeakRef<AnySettings>>());

export function register(middleware: object, settings: AnySettings): void {
  // No function of the app's is declared with such a name.
  const name = `${NAME}#${byName.size + 1}`;
  byName.set(name, new WeakRef(settings));
  Object.defineProperty(middleware, "name", { value: name });
  Object.assign(middleware, { [NAME]: name });
}

export function settingsOf(layer: Layer): AnySettings | undefined {
  return byName.get((layer.handle as { [NAME]?: string })[NAME] ?? layer.name)?.deref();
}
