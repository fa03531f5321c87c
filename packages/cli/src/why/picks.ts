import { ROUTE_KEYS } from "../analysis/routes.ts";
import { SUMMARY_PICKS } from "../analysis/summary.ts";
import { ERROR_PICKS } from "../analysis/top-errors.ts";

/** The fields that `why` reads by name. */
export const WHY_PICKS: string[] = [...SUMMARY_PICKS, ...ROUTE_KEYS, ...ERROR_PICKS];
