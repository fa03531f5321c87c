import { installOnce, type Method, patch, type Undo } from "@canonlog/core";
import { unitForCopy, writeThenCopy } from "./copying.ts";
import { foldPinoCall, type PinoCall } from "./pino-call.ts";
import { type Pino, pinoSettings } from "./pino-output.ts";
import { privateReader, symbolOf } from "./private-symbols.ts";

const streamOf = privateReader<object>("pino.stream");

/** The call that is being written, and the text that pino has made of it. */
let current: (PinoCall & { text?: string }) | undefined;

function onAsJson(asJson: Method, pino: Pino, args: unknown[]): string {
  const call = current?.lastLogger === pino ? current : undefined;
  const text: string = asJson.apply(pino, args);
  if (call) Object.assign(call, { text, lastObj: args[0], lastLevel: args[2], lastTime: args[3] });
  return text;
}

function onWrite(write: Method, pino: Pino, args: unknown[]): unknown {
  const unit = unitForCopy();
  if (!unit) return write.apply(pino, args);
  const call: NonNullable<typeof current> = { lastLogger: pino, isCopy: true };
  const copy = (): void => {
    if (call.text !== undefined) foldPinoCall(unit.log, call.text, call);
  };
  const onText = (original: Method, stream: object, given: unknown[]): unknown => {
    call.text = String(given[0]);
    return original.apply(stream, given);
  };
  // What that hook makes of the text is seen only on its way into the stream.
  const undo = pinoSettings.hooks(pino)?.streamWrite && patch(streamOf(pino) as object, "write", onText);
  current = call;
  try {
    return writeThenCopy(() => write.apply(pino, args), copy);
  } finally {
    current = undefined;
    undo?.();
  }
}

/** `makeLogger` is what pino's `lib/proto.js` exports. */
export function copyPinoCalls(makeLogger: () => object): Undo {
  const prototype = Object.getPrototypeOf(makeLogger());
  const key = (name: string): string | symbol => symbolOf(prototype, `pino.${name}`) ?? name;
  return installOnce(prototype, () => [
    patch(prototype, key("asJson"), onAsJson),
    patch(prototype, key("write"), onWrite),
  ]);
}
