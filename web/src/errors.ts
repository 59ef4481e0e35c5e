export type PlayerErrorCode =
  | 'bad-source'
  | 'insecure-context'
  | 'unsupported-browser'
  | 'unsupported-media'
  | 'unreachable'
  | 'udp-blocked'
  | 'connection-lost'
  | 'busy'
  | 'not-found'
  | 'ended'
  | 'unauthorized'
  | 'protocol'
  | 'decode'
  | 'key-system'
  | 'license';

const RETRIED: readonly PlayerErrorCode[] = [
  'unreachable',
  'udp-blocked',
  'connection-lost',
  'busy',
  'not-found',
  'ended',
  'protocol',
];

/** Why the player is not playing. The message is a sentence for the viewer; it may quote the server. */
export class PlayerError extends Error {
  override readonly name = 'PlayerError';

  constructor(
    readonly code: PlayerErrorCode,
    message: string,
    cause?: unknown,
  ) {
    super(message, { cause });
  }

  /** False while the player keeps trying by itself. */
  get fatal(): boolean {
    return !RETRIED.includes(this.code);
  }
}

/** The server is overloaded, and asks the player to wait `retryMs` before trying again. */
export class BusyError extends PlayerError {
  constructor(
    message: string,
    readonly retryMs: number,
  ) {
    super('busy', message);
  }
}

/** Returns a PlayerError as it is, and wraps anything else that was thrown in a PlayerError. */
export function explain(thrown: unknown, code: PlayerErrorCode, what: string): PlayerError {
  if (thrown instanceof PlayerError) return thrown;
  return new PlayerError(code, sentence(what, thrown instanceof Error ? thrown.message : String(thrown)), thrown);
}

/** Makes one sentence of our description and a peer's detail. The detail is cut to fit on a page. */
export function sentence(what: string, detail: string): string {
  const cut = detail.trim().slice(0, 200).replace(/\.$/, '');
  return cut ? `${what}: ${cut}.` : `${what}.`;
}
