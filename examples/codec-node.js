// Rebuilds CMAF in Node: node codec-node.js track.locmaf > track.mp4
import { readFileSync } from 'node:fs';
import { LocmafDecoder, loadCodec } from 'playahead/codec';
import { readLocmafFile } from './locmaf-file.js';

const { header, objects } = readLocmafFile(readFileSync(process.argv[2]));
const decoder = new LocmafDecoder(await loadCodec(), header);
process.stdout.write(header);
for (const object of objects) process.stdout.write(decoder.decode(object));
