import { type Command, Input } from '../wasm/receiver';

type Deliver = (stream: number, kind: number, data?: Uint8Array) => void;
type Writer = WritableStreamDefaultWriter<Uint8Array>;
type Reader = ReadableStreamDefaultReader<Uint8Array>;

/** A failed write or cancel needs no handling: the stream's or the session's end is reported once, elsewhere. */
const ignore = () => {};

/** Without this, a server's limit on streams would fail a request that need only wait. */
const WAIT_FOR_CREDIT = { waitUntilAvailable: true } as WebTransportSendStreamOptions;

/** A server that closes a session resets its streams first. Resets wait this long in case the close follows. */
const CLOSE_GRACE_MS = 250;

function streamError(streamErrorCode: number): WebTransportError {
  try {
    return new WebTransportError('', { streamErrorCode });
  } catch {
    // Chromium takes the options first.
    return Reflect.construct(WebTransportError, [{ streamErrorCode }]);
  }
}

/** Maps the streams of a WebTransport session to the receiver's stream numbers. */
export class Streams {
  readonly #transport: WebTransport;
  readonly #deliver: Deliver;
  // Opening is asynchronous, and the receiver writes at once. Callbacks on one promise keep their order.
  readonly #writers = new Map<number, Promise<Writer>>();
  readonly #readers = new Map<number, Promise<Reader>>();
  #nextIncoming = 1;

  constructor(transport: WebTransport, deliver: Deliver) {
    this.#transport = transport;
    this.#deliver = deliver;
    this.#accept<ReadableStream>(transport.incomingUnidirectionalStreams, Input.uni, (id, stream) =>
      this.#read(id, Promise.resolve(stream)),
    ).catch(ignore);
    this.#accept<WebTransportBidirectionalStream>(transport.incomingBidirectionalStreams, Input.bidi, (id, stream) =>
      this.#attach(id, Promise.resolve(stream)),
    ).catch(ignore);
  }

  run(command: Exclude<Command, { type: 'close' }>): void {
    const id = command.stream;
    const writer = this.#writers.get(id);
    switch (command.type) {
      case 'open':
        if (command.bidirectional) this.#attach(id, this.#transport.createBidirectionalStream(WAIT_FOR_CREDIT));
        else this.#write(id, this.#transport.createUnidirectionalStream(WAIT_FOR_CREDIT));
        break;
      case 'write':
        writer?.then((w) => w.write(command.data)).catch(ignore);
        break;
      case 'finish':
      case 'reset':
        this.#writers.delete(id);
        writer?.then((w) => (command.type === 'finish' ? w.close() : w.abort(streamError(command.code)))).catch(ignore);
        break;
      case 'stop':
        this.#readers
          .get(id)
          ?.then((reader) => reader.cancel(streamError(command.code)))
          .catch(ignore);
        this.#readers.delete(id);
    }
  }

  async #accept<S>(incoming: ReadableStream<S>, kind: number, attach: (id: number, stream: S) => void): Promise<void> {
    const reader = incoming.getReader();
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      const id = this.#nextIncoming;
      this.#nextIncoming += 2;
      attach(id, next.value);
      this.#deliver(id, kind);
    }
  }

  #attach(id: number, opening: Promise<WebTransportBidirectionalStream>): void {
    const writable = opening.then((stream) => stream.writable);
    const readable = opening.then((stream) => stream.readable);
    this.#write(id, writable);
    this.#read(id, readable);
  }

  #write(id: number, opening: Promise<WritableStream>): void {
    const writer = opening.then((stream) => stream.getWriter());
    this.#writers.set(id, writer);
    writer.then((w) => w.closed).catch((error) => this.#reportAbort(this.#writers, id, Input.stopped, error));
  }

  #read(id: number, opening: Promise<ReadableStream>): void {
    const reader = opening.then((stream) => stream.getReader());
    this.#readers.set(id, reader);
    reader
      .then(async (r) => {
        for (let next = await r.read(); !next.done; next = await r.read()) {
          if (this.#readers.has(id)) this.#deliver(id, Input.bytes, next.value);
        }
        const wasOpen = this.#readers.delete(id);
        if (wasOpen) this.#deliver(id, Input.finished);
      })
      .catch((error) => this.#reportAbort(this.#readers, id, Input.reset, error));
  }

  /** Reports that the server reset or stopped a stream. It ignores our own cancellations and the session's end. */
  #reportAbort(open: Map<number, unknown>, id: number, kind: number, error: unknown): void {
    // A session that has closed refuses to open a stream with InvalidStateError.
    const { name, source } = Object(error) as Partial<WebTransportError>;
    const ofSession = source === 'session' || name === 'InvalidStateError';
    const wasOpen = open.delete(id);
    if (!wasOpen || ofSession) return;
    // Stream 1 is the server's control stream. Its other streams carry media, and their resets are reported at once.
    if (id % 2 === 1 && id !== 1) this.#deliver(id, kind);
    else setTimeout(() => this.#deliver(id, kind), CLOSE_GRACE_MS);
  }
}
