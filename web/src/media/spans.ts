/** A stretch of media time, in seconds. */
export interface Span {
  start: number;
  end: number;
}

/** Times this close count as equal, because MSE rounds timestamps. */
export const EPSILON = 0.002;

export function spansOf(ranges: TimeRanges): Span[] {
  return Array.from({ length: ranges.length }, (_, i) => ({ start: ranges.start(i), end: ranges.end(i) }));
}

/** Returns the seconds of contiguous media after a position. */
export function aheadOf(spans: readonly Span[], position: number): number {
  const span = spans.findLast(({ start }) => start - EPSILON <= position);
  return span ? Math.max(0, span.end - position) : 0;
}
