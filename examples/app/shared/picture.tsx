import { useEffect, useState } from "react";
import { client } from "./client.ts";
import { useClientState } from "./hooks.ts";

/** An attachment needs the token, so it cannot be an image's address. A thumbnail opens the whole picture. */
export function Picture(props: { id: string; alt: string; isThumbnail?: boolean }) {
  const { id, alt, isThumbnail } = props;
  const { isOnline } = useClientState();
  const [got, setGot] = useState<{ id: string; file?: Blob }>();
  const [url, setUrl] = useState<string>();
  const file = got?.id === id ? got.file : undefined;

  // It tries again when the network is back.
  useEffect(() => {
    if (file) return;
    let isWanted = true;
    client
      .file(id)
      .catch(() => undefined)
      .then((file) => isWanted && setGot({ id, file }));
    return () => {
      isWanted = false;
    };
  }, [id, isOnline]);

  useEffect(() => {
    const address = file && URL.createObjectURL(file);
    setUrl(address);
    return () => void (address && URL.revokeObjectURL(address));
  }, [file]);

  const className = isThumbnail ? "picture thumbnail" : "picture";
  if (!url)
    return (
      <span className={className} role="img" aria-label={`${alt}, not loaded`}>
        {got && !file && (isOnline ? "Could not be loaded" : "Not on this device")}
      </span>
    );
  const image = <img className={className} src={url} alt={alt} />;
  return isThumbnail ? (
    <a href={url} target="_blank" rel="noreferrer">
      {image}
    </a>
  ) : (
    image
  );
}
