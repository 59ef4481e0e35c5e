export const HEADER = 8;

export interface Box {
  type: string;
  start: number;
  end: number;
}

export const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export function children(bytes: Uint8Array, parent?: Box): Box[] {
  const boxes: Box[] = [];
  const limit = parent?.end ?? bytes.length;
  for (let start = parent ? parent.start + HEADER : 0; start + HEADER <= limit; ) {
    const end = start + viewOf(bytes).getUint32(start);
    if (end < start + HEADER || end > limit) break;
    boxes.push({ type: String.fromCharCode(...bytes.subarray(start + 4, start + HEADER)), start, end });
    start = end;
  }
  return boxes;
}
