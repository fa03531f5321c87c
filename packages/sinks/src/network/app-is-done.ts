interface Stdio {
  fd?: number;
  readableFlowing?: boolean | null;
}

/**
 * Whether nothing but unfinished writes keeps the process alive. Node waits for a write even on a
 * socket that is not referenced, so one to a stalled receiver would hold a finished script for ever.
 */
export function appIsDone(): boolean {
  const handles = (process as { _getActiveHandles?(): Stdio[] })._getActiveHandles?.() ?? [];
  // They are listed, but hold nothing up.
  const idle = handles.filter(({ fd, readableFlowing }) => fd === 1 || fd === 2 || (fd === 0 && !readableFlowing));
  return process.getActiveResourcesInfo().filter((name) => !name.endsWith("WriteWrap")).length <= idle.length;
}
