const longestSide = 2000;

/**
 * A JPEG of at most 2,000 pixels a side, whatever the camera gave: quick to send, and sure to print
 * on the visit's report. Drawing it anew also turns it upright, and drops its location data.
 */
export async function shrink(file: Blob): Promise<Blob> {
  const image = await createImageBitmap(file).catch(() => {
    throw new Error("This file is not a picture that this browser can read. Choose a JPEG or PNG.");
  });
  const scale = Math.min(1, longestSide / Math.max(image.width, image.height));
  const canvas = document.createElement("canvas");
  canvas.width = Math.ceil(image.width * scale);
  canvas.height = Math.ceil(image.height * scale);
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  // A JPEG would make whatever is transparent black.
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingQuality = "high";
  context.drawImage(image, 0, 0, canvas.width, canvas.height);
  image.close();
  return toBlob(canvas, "image/jpeg");
}

export const toBlob = (canvas: HTMLCanvasElement, type: string) =>
  new Promise<Blob>((resolve, reject) =>
    canvas.toBlob(
      (blob) => (blob ? resolve(blob) : reject(new Error("The picture could not be saved."))),
      type,
      0.85,
    ),
  );
