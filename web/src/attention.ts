import type { Kind } from './catalog/tracks';

/** A short pause or a glance at another tab costs no rejoin. */
const GRACE_MS = 3000;

/** Whether anyone is watching or listening. A hidden tab that makes sound is still listened to. */
export class Attention {
  readonly #lastPaid = { audio: performance.now(), video: performance.now() };
  readonly #paid = { audio: true, video: true };

  /** `ready` says whether the element could play if it were asked to. */
  update(video: HTMLVideoElement, ready: boolean): void {
    const running = !(video.paused && ready);
    const floating = (video.getRootNode() as Document | ShadowRoot).pictureInPictureElement === video;
    const visible = !video.ownerDocument.hidden || floating;
    this.#paid.video = running && visible;
    this.#paid.audio = running && (visible || (!video.paused && !video.muted && video.volume > 0));
    if (this.#paid.video) this.#lastPaid.video = performance.now();
    if (this.#paid.audio) this.#lastPaid.audio = performance.now();
  }

  paidTo(kind: Kind): boolean {
    return this.#paid[kind];
  }

  /** Whether the kind should still be delivered. */
  wants(kind: Kind): boolean {
    return this.#paid[kind] || performance.now() - this.#lastPaid[kind] < GRACE_MS;
  }
}
