import { utf8 } from '../bytes';
import { type Codec, Handle } from './codec';

export interface DecoderOptions {
  /** The catalog's `locmafVersion`. The default is 0.3. */
  version?: '0.3' | '0.2';
  /** Set it for 0.2 on MOQT draft 16 or older. */
  quicVarints?: boolean;
}

/** One sample, as `EncodedVideoChunk` and `EncodedAudioChunk` take it. Times are microseconds. */
export interface Frame {
  type: 'key' | 'delta';
  timestamp: number;
  duration: number;
  data: Uint8Array<ArrayBuffer>;
}

const QUIC_VARINTS = 1;
const microseconds = (seconds = 0) => Math.round(seconds * 1e6);

/**
 * Decodes one track's objects, in order. A null result means that the object is to be skipped: it depends on a missing
 * object, or has a header of a later version. A malformed object throws. In both cases, go on with the next.
 */
export class LocmafDecoder {
  readonly #handle: Handle;

  /** `header` is the track's CMAF header. */
  constructor(codec: Codec, header: Uint8Array, { version = '0.3', quicVarints }: DecoderOptions = {}) {
    this.#handle = new Handle(codec, (wasm) =>
      wasm.call('decoder_new', ...wasm.input(header, utf8(version)), quicVarints ? QUIC_VARINTS : 0),
    );
  }

  /** Returns the object's CMAF chunk, for MSE. */
  decode(object: Uint8Array): Uint8Array<ArrayBuffer> | null {
    return this.#handle.call('decoder_decode', object) < 0 ? null : this.#handle.result().bytes;
  }

  /** Returns the object's samples, for WebCodecs. Give each object to this or to `decode`, not to both. */
  decodeFrames(object: Uint8Array): Frame[] | null {
    const handle = this.#handle;
    if (handle.call('decoder_decode', object) < 0) return null;
    return Array.from({ length: handle.result().numbers[0] ?? 0 }, (_, index) => {
      handle.call('decoder_frame', index);
      const { bytes: data, numbers } = handle.result();
      const [, start, duration, keyframe] = numbers;
      return {
        type: keyframe ? 'key' : 'delta',
        timestamp: microseconds(start),
        duration: microseconds(duration),
        data,
      };
    });
  }

  /** Call it at the start of a group and after a gap. */
  reset(): void {
    this.#handle.call('decoder_reset');
  }

  close(): void {
    this.#handle.close();
  }
}
