// The codec examples take their objects from a .locmaf file, where a player takes them from MOQT.

/** Returns the CMAF header and the objects. Each is preceded by its length, as MOQT's variable-length integer. */
export function readLocmafFile(bytes) {
  const objects = [];
  for (let at = 0; at < bytes.length; ) {
    const following = Math.clz32(~(bytes[at] << 24));
    let length = bytes[at++] & (0x7f >> following);
    for (let i = 0; i < following; i++) length = 256 * length + bytes[at++];
    objects.push(bytes.subarray(at, at + length));
    at += length;
  }
  // The first object is one byte of type, and then the header.
  return { header: objects.shift().subarray(1), objects };
}
