import type { Rendition } from '../catalog/tracks';
import type { Box } from './display';

/** Seconds for which the element must stay smaller before the cap follows it down. */
const SHRINK_AFTER = 3;
/** Layout rounds sizes, so a rendition may be this many device pixels too small. */
const ROUNDING = 2;

export const pixelsOf = ({ width = 0, height = 0 }: Rendition) => width * height;

function covers({ width = 0, height = 0 }: Rendition, box: Box): boolean {
  const wide = width + ROUNDING >= box.width;
  const high = height + ROUNDING >= box.height;
  return box.filled ? wide && high : wide || high;
}

/** Allows the renditions up to the smallest that covers the element. It rises at once, and falls after a wait. */
export class SizeCap {
  /** The pixels that were needed at each recent measurement. */
  #needs: { at: number; pixels: number }[] = [];

  /** Takes a measurement. An undefined box needs every rendition. */
  measured(now: number, box: Box | undefined, renditions: readonly Rendition[]): void {
    const covering = renditions.filter((rendition) => box && pixelsOf(rendition) > 0 && covers(rendition, box));
    this.#needs = this.#needs.filter(({ at }) => now - at < SHRINK_AFTER);
    this.#needs.push({ at: now, pixels: Math.min(...covering.map(pixelsOf)) });
  }

  allows(rendition: Rendition): boolean {
    return this.#needs.length === 0 || this.#needs.some(({ pixels }) => pixelsOf(rendition) <= pixels);
  }
}
