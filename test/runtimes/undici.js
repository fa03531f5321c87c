export * from "undici";
