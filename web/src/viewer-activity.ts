import type { Kind } from './catalog/tracks';

/** Delivery goes on for this long, so that a short pause or a glance at another tab needs no rejoin. */
const GRACE_MS = 3000;

/** Tracks whether the viewer is watching and listening. A hidden tab that plays sound counts as listened to. */
export class ViewerActivity {
  readonly #lastActive = { audio: performance.now(), video: performance.now() };
  readonly #active = { audio: true, video: true };

  /** `ready` says whether the element could play if it were asked to. */
  update(video: HTMLVideoElement, ready: boolean): void {
    const running = !(video.paused && ready);
    const floating = (video.getRootNode() as Document | ShadowRoot).pictureInPictureElement === video;
    const visible = !video.ownerDocument.hidden || floating;
    this.#active.video = running && visible;
    this.#active.audio = running && (visible || (!video.paused && !video.muted && video.volume > 0));
    if (this.#active.video) this.#lastActive.video = performance.now();
    if (this.#active.audio) this.#lastActive.audio = performance.now();
  }

  isActive(kind: Kind): boolean {
    return this.#active[kind];
  }

  /** Whether the kind should still be delivered. */
  wants(kind: Kind): boolean {
    return this.#active[kind] || performance.now() - this.#lastActive[kind] < GRACE_MS;
  }
}
