// The embeddable module. Importing it defines <playahead-player>.

import { PlayaheadPlayerElement } from './element';

export type { Kind, Packaging, Rendition } from './catalog/tracks';
export type { DrmHooks, DrmRequest } from './drm/license';
export { PlayerError, type PlayerErrorCode } from './errors';
export type { TimedEvent } from './media/timed-events';
export { Player, type PlayerOptions } from './player';
export type { Stats, TrackStats, VideoCap } from './stats';
export type { Report } from './wasm/receiver';
export { PlayaheadPlayerElement };

if (globalThis.customElements && !customElements.get('playahead-player')) {
  customElements.define('playahead-player', PlayaheadPlayerElement);
}
