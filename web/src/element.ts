import type { Packaging } from './catalog/tracks';
import type { DrmHooks } from './drm/license';
import type { PlayerError } from './errors';
import { Player } from './player';

const STYLE = `
:host { display: block; position: relative; aspect-ratio: 16 / 9; background: #000; overflow: hidden }
:host([hidden]) { display: none }
video { position: absolute; width: 100%; height: 100% }
p { position: absolute; inset: 0; margin: 0; padding: 8%; display: grid; place-content: center; text-align: center;
  color: #fff; background: #000a; font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere; pointer-events: none }
p:empty { opacity: 0 }`;

const VIDEO_ATTRIBUTES = ['autoplay', 'controls', 'muted', 'poster'];
const SOURCE_ATTRIBUTES = ['src', 'token', 'viewer', 'wasm-url'];
const SETTABLE = ['src', 'autoplay', 'controls', 'muted', 'volume'];
const VIDEO_EVENTS =
  'canplay canplaythrough emptied loadeddata loadedmetadata loadstart pause play playing resize timeupdate volumechange waiting';
const PLAYER_EVENTS = ['error', 'recovered', 'renditionschange'];

// HTMLElement is missing when a server that renders pages imports this module.
const Base = (globalThis.HTMLElement ?? Object) as typeof HTMLElement;

/** `<playahead-player>`: a Player and its video element in one tag. It shows errors over the picture. */
export class PlayaheadPlayerElement extends Base {
  static readonly observedAttributes = [...VIDEO_ATTRIBUTES, ...SOURCE_ATTRIBUTES, 'latency', 'packaging'];

  readonly player = new Player(document.createElement('video'));
  /** Read at each request, so its members can be set at any time. */
  readonly drm: DrmHooks = Reflect.get(this, 'drm') ?? {}; // the page may have set it before this script loaded

  readonly #message = document.createElement('p');
  #loadQueued = false;
  #loaded?: string = '';

  constructor() {
    super();
    const { video } = this.player;
    video.playsInline = true;
    video.part.add('video');
    this.#message.part.add('message');
    this.#message.role = 'alert';
    this.attachShadow({ mode: 'open' }).append(video, this.#message);
    this.#adoptStyle();

    const forward = ({ type }: Event) => this.dispatchEvent(new Event(type));
    for (const type of VIDEO_EVENTS.split(' ')) video.addEventListener(type, forward);
    this.player.addEventListener('emsg', (event) => {
      this.dispatchEvent(new CustomEvent('emsg', { detail: (event as CustomEvent).detail }));
    });
    for (const type of PLAYER_EVENTS) {
      this.player.addEventListener(type, (event) => {
        this.#showError();
        forward(event);
      });
    }
  }

  connectedCallback(): void {
    // A property that was set before this script had loaded would hide the accessor.
    for (const name of SETTABLE.filter((own) => Object.hasOwn(this, own))) {
      const value = Reflect.get(this, name);
      Reflect.deleteProperty(this, name);
      Reflect.set(this, name, value);
    }
    this.#queueLoad();
  }

  /** In another document, such as a picture-in-picture window, the element has lost its style and its source. */
  adoptedCallback(): void {
    this.#adoptStyle();
    this.#loaded = undefined;
    this.#queueLoad();
  }

  /** Uses an adopted sheet, which, unlike a style element, works under any Content Security Policy. */
  #adoptStyle(): void {
    const view = this.ownerDocument.defaultView;
    if (!view || !this.shadowRoot) return;
    const sheet = new view.CSSStyleSheet();
    sheet.replaceSync(STYLE);
    this.shadowRoot.adoptedStyleSheets = [sheet];
  }

  disconnectedCallback(): void {
    this.#queueLoad();
  }

  attributeChangedCallback(name: string, _old: string | null, value: string | null): void {
    const { player } = this;
    if (name === 'latency') player.targetLatencyMs = Number(value);
    else if (name === 'packaging') player.packaging = value as Packaging | null;
    else if (name === 'muted') this.muted = value !== null;
    else if (SOURCE_ATTRIBUTES.includes(name)) this.#queueLoad();
    else if (value === null) player.video.removeAttribute(name);
    else player.video.setAttribute(name, value);
  }

  /** Defers loading, so that setting several attributes loads once, and moving the element does not load again. */
  #queueLoad(): void {
    if (this.#loadQueued) return;
    this.#loadQueued = true;
    queueMicrotask(() => {
      this.#loadQueued = false;
      if (this.#source !== this.#loaded) this.load();
    });
  }

  get #source(): string {
    return this.isConnected ? JSON.stringify(SOURCE_ATTRIBUTES.map((name) => this.getAttribute(name))) : '';
  }

  #showError(): void {
    this.#message.textContent = this.error?.message ?? '';
  }

  /** Starts again, for example after a fatal error. */
  load(): void {
    const [src, token, viewer, wasmUrl] = SOURCE_ATTRIBUTES.map((name) => this.getAttribute(name) ?? undefined);
    this.#loaded = this.#source;
    if (src && this.isConnected) this.player.load(src, { token, viewer, wasmUrl, drm: this.drm });
    else this.player.unload();
    this.#showError();
  }

  play(): Promise<void> {
    return this.player.video.play();
  }

  pause(): void {
    this.player.video.pause();
  }

  get error(): PlayerError | null {
    return this.player.error;
  }

  get paused(): boolean {
    return this.player.video.paused;
  }

  get currentTime(): number {
    return this.player.video.currentTime;
  }

  get readyState(): number {
    return this.player.video.readyState;
  }

  get videoWidth(): number {
    return this.player.video.videoWidth;
  }

  get videoHeight(): number {
    return this.player.video.videoHeight;
  }

  get src(): string {
    return this.getAttribute('src') ?? '';
  }

  set src(src: string) {
    this.setAttribute('src', src);
  }

  get autoplay(): boolean {
    return this.hasAttribute('autoplay');
  }

  set autoplay(on: boolean) {
    this.toggleAttribute('autoplay', on);
  }

  get controls(): boolean {
    return this.hasAttribute('controls');
  }

  set controls(on: boolean) {
    this.toggleAttribute('controls', on);
  }

  get muted(): boolean {
    return this.player.video.muted;
  }

  set muted(muted: boolean) {
    this.player.video.muted = muted;
  }

  get volume(): number {
    return this.player.video.volume;
  }

  set volume(volume: number) {
    this.player.video.volume = volume;
  }
}

declare global {
  interface HTMLElementTagNameMap {
    'playahead-player': PlayaheadPlayerElement;
  }
}
