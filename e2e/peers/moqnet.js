// Reads or publishes a broadcast with @moq/net, which knows tracks and groups but no catalog format.
import { Broadcast, Connection, Path } from '@moq/net';

let connection;
let broadcast;

globalThis.connect = async (addr, name, query = '') => {
  const value = await (await fetch(`http://${addr}/fingerprint`)).text();
  connection = await Connection.connect(new URL(`https://${addr}/moq${query}`), {
    webtransport: { serverCertificateHashes: [{ value: value.trim() }] },
    websocket: { enabled: false },
  });
  broadcast = connection.consume(Path.from(name));
  return connection.version;
};

// Answers each subscription with a group every 100 ms, whose objects give the track's name and their place.
globalThis.publish = (name) => {
  const ours = new Broadcast.Producer();
  connection.publish(Path.from(name), ours);
  (async () => {
    for (let request = await ours.requested(); request; request = await ours.requested()) {
      const track = request.accept();
      const timer = setInterval(() => {
        const group = track.appendGroup();
        for (const object of [0, 1, 2]) group.writeString(`${track.name} ${group.sequence} ${object}`);
        group.close();
      }, 100);
      track.closed.then(() => clearInterval(timer));
    }
  })();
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
