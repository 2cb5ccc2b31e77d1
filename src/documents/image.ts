import { inflateSync } from "node:zlib";

/** A PNG is unpacked to be embedded, so a small file can ask for any amount of memory. */
const maxPixels = 4096 * 4096;
const channelsByColorType: Record<number, number> = { 0: 1, 2: 3, 3: 1, 4: 2, 6: 4 };

/**
 * Whether a PDF can take this image. pdfkit unpacks a PNG in a callback, where a damaged one would
 * end the process, so that must be found out first. It embeds a JPEG as it is.
 */
export function isPrintable(image: Buffer): boolean {
  if (image[0] === 0xff && image[1] === 0xd8) return true;
  try {
    return image.toString("latin1", 1, 4) === "PNG" && unpacks(image);
  } catch {
    return false;
  }
}

function unpacks(png: Buffer): boolean {
  const [width, height] = [png.readUInt32BE(16), png.readUInt32BE(20)];
  const bitsPerPixel = png.readUInt8(24) * (channelsByColorType[png.readUInt8(25)] ?? 0);
  if (
    png.toString("latin1", 12, 16) !== "IHDR" ||
    !bitsPerPixel ||
    bitsPerPixel > 64 ||
    width * height > maxPixels
  )
    return false;
  const chunks: Buffer[] = [];
  for (
    let at = 33;
    png.toString("latin1", at + 4, at + 8) !== "IEND";
    at += png.readUInt32BE(at) + 12
  ) {
    const type = png.toString("latin1", at + 4, at + 8);
    if (type === "IHDR") return false;
    if (type === "IDAT") chunks.push(png.subarray(at + 8, at + 8 + png.readUInt32BE(at)));
  }
  // Each pass starts at (x, y) and takes every dx-th column of every dy-th row.
  const passes: [x: number, y: number, dx: number, dy: number][] = png[28]
    ? [
        [0, 0, 8, 8],
        [4, 0, 8, 8],
        [0, 4, 4, 8],
        [2, 0, 4, 4],
        [0, 2, 2, 4],
        [1, 0, 2, 2],
        [0, 1, 1, 2],
      ]
    : [[0, 0, 1, 1]];
  const data = inflateSync(Buffer.concat(chunks), { maxOutputLength: height * (width * 8 + 8) });
  let at = 0;
  for (const [x, y, dx, dy] of passes) {
    const rowBytes = Math.ceil((Math.ceil((width - x) / dx) * bitsPerPixel) / 8);
    for (let row = y; row < height && rowBytes > 0; row += dy, at += rowBytes + 1) {
      // A row starts with the number of its filter.
      if (data.readUInt8(at) > 4) return false;
    }
  }
  return at > 0 && at === data.length;
}
