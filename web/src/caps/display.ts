import type { Rendition } from '../catalog/tracks';

export interface Size {
  width: number;
  height: number;
}

/** The box in which the picture is shown, in device pixels. */
export interface Box extends Size {
  /** Whether the picture is scaled to reach all four edges, and not only to fit inside. */
  filled: boolean;
}

/** Measures where a video element shows its picture. */
export class Display {
  readonly #video: HTMLVideoElement;
  /** The picture-in-picture window that the element entered last. */
  #floating?: Size;
  #layout = '';
  #largestSize: Size = { width: 0, height: 0 };

  constructor(video: HTMLVideoElement, signal: AbortSignal) {
    this.#video = video;
    const entered = (event: Event) => {
      this.#floating = (event as PictureInPictureEvent).pictureInPictureWindow;
    };
    video.addEventListener('enterpictureinpicture', entered, { signal });
  }

  /** Returns the box that the element would have with the largest of the renditions, or undefined if it has none. */
  measure(renditions: readonly Rendition[]): Box | undefined {
    const video = this.#video;
    const view = video.ownerDocument.defaultView;
    // An iPhone's fullscreen player leaves the layout as it is.
    if (!view || !video.isConnected || Reflect.get(video, 'webkitDisplayingFullscreen')) return undefined;
    if ((video.getRootNode() as Document | ShadowRoot).pictureInPictureElement === video) {
      return this.#floating && toBox(this.#floating, view.devicePixelRatio, false);
    }
    const { objectFit } = view.getComputedStyle(video);
    if (objectFit === 'none' || video.offsetWidth === 0 || video.offsetHeight === 0) return undefined;
    const transformed = video.getBoundingClientRect();
    const enlarged = Math.max(1, transformed.width / video.offsetWidth);
    const scale = view.devicePixelRatio * (view.visualViewport?.scale ?? 1) * enlarged;
    return toBox(this.#sizeWithLargest(renditions), scale, objectFit === 'cover' || objectFit === 'fill');
  }

  /**
   * An element without a size of its own follows the video's size, so a cap would keep it small for ever. Size
   * containment shows how large it would get. The style is restored before anything is painted.
   */
  #sizeWithLargest(renditions: readonly Rendition[]): Size {
    const video = this.#video;
    const width = Math.max(...renditions.map((rendition) => rendition.width ?? 0));
    const height = Math.max(...renditions.map((rendition) => rendition.height ?? 0));
    const layout = [width, height, video.offsetWidth, video.offsetHeight, video.videoWidth, video.videoHeight].join();
    if (layout === this.#layout) return this.#largestSize;
    const { style } = video;
    const { contain, containIntrinsicSize } = style;
    Object.assign(style, { contain: 'size', containIntrinsicSize: `${width}px ${height}px` });
    this.#largestSize = { width: video.offsetWidth, height: video.offsetHeight };
    Object.assign(style, { contain, containIntrinsicSize });
    this.#layout = layout;
    return this.#largestSize;
  }
}

function toBox({ width, height }: Size, scale: number, filled: boolean): Box | undefined {
  return width > 0 && height > 0 ? { width: width * scale, height: height * scale, filled } : undefined;
}
