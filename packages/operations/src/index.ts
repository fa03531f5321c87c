export { OPERATION_SERVERS, watchOperations, watchOperationsOn } from "./watch.ts";
