/** Whether the arguments choose this part of a benchmark. With none, all are run. */
export const wanted = (part: string): boolean => process.argv.length <= 2 || process.argv.includes(part);
