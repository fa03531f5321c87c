// What the other packages may use. Users get `public.ts`.
export { fileSink } from "./file/file-sink.ts";
