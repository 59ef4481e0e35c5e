// The codec alone, for those who have a player: `playahead/codec`. It runs in a page, a worker or Node.

export { type Codec, loadCodec } from './codec';
export { type DecoderOptions, type Frame, LocmafDecoder } from './decoder';
export { FeedbackReporter, type PlayoutState, type ReporterOptions } from './reporter';
