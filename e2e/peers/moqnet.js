// Reads a broadcast with @moq/net, which knows tracks and groups but no catalog format.
import { Connection, Path } from '@moq/net';

let broadcast;

globalThis.connect = async (addr, name) => {
  const value = await (await fetch(`http://${addr}/fingerprint`)).text();
  const connection = await Connection.connect(new URL(`https://${addr}/moq`), {
    webtransport: { serverCertificateHashes: [{ value: value.trim() }] },
    websocket: { enabled: false },
  });
  broadcast = connection.consume(Path.from(name));
  return connection.version;
};

globalThis.catalog = () => broadcast.subscribe('catalog').readString();

// Resolves to the first groups of a track, each with its objects in base64. The subscription goes on.
globalThis.read = async (name, count) => {
  const track = broadcast.subscribe(name);
  const groups = [];
  while (groups.length < count) {
    const group = await track.nextGroup();
    const objects = [];
    for (let frame = await group.readFrame(); frame; frame = await group.readFrame()) {
      objects.push(frame.payload.toBase64());
    }
    groups.push({ id: group.sequence, objects });
  }
  return groups;
};
