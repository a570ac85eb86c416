// A PPG from a fingertip on the camera: each beat fills the finger with blood and dims the picture.

const SIDE = 48; // pixels of the shrunken picture that is averaged
const STALL_MS = 1000;

const REFUSALS = {
  NotAllowedError:
    "The camera was refused. Allow it in this site's settings, beside the address bar, and try again.",
  NotFoundError: "No camera was found. The demo and files work without one.",
  NotReadableError: "The camera could not start. Close other programs that use it, and try again.",
};

/**
 * Yields { timeS, value, isCovered } for each frame, until `signal` aborts.
 * While no frames come, it yields NaN, so that no old rate stays on show.
 */
export async function* cameraFrames(video, signal) {
  const stream = await openCamera();
  const [track] = stream.getVideoTracks();
  const close = () => track.stop();
  signal.addEventListener("abort", close);
  const awake = navigator.wakeLock?.request().catch(() => null); // or the screen locks too soon
  try {
    if (signal.aborted) return;
    track.applyConstraints({ advanced: [{ torch: true }] }).catch(() => {}); // few have a lamp
    video.srcObject = stream;
    await video.play();
    const canvas = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
    const context = canvas.getContext("2d", { willReadFrequently: true });
    while (true) {
      const frame = await nextFrame(video, context);
      if (signal.aborted) return;
      if (track.readyState === "ended") {
        throw new Error("The camera stopped: it was unplugged, or its permission was withdrawn.");
      }
      yield frame;
    }
  } finally {
    close();
    awake?.then((lock) => lock?.release());
  }
}

async function openCamera() {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers allow the camera only over https or on localhost. Open the page there.");
  }
  if (!HTMLVideoElement.prototype.requestVideoFrameCallback) {
    throw new Error("This browser can't time a camera's frames. Update it, or use another.");
  }
  const video = { facingMode: "environment", width: 320, height: 240, frameRate: 30 };
  try {
    return await navigator.mediaDevices.getUserMedia({ video });
  } catch (error) {
    throw new Error(REFUSALS[error.name] ?? `The camera could not start: ${error.message}`);
  }
}

function nextFrame(video, context) {
  return new Promise((resolve) => {
    const request = video.requestVideoFrameCallback((nowMs, { captureTime }) => {
      clearTimeout(timer);
      // The time of capture has less jitter, but not every browser gives it on the page's clock.
      const timeMs = Math.abs(captureTime - nowMs) < STALL_MS ? captureTime : nowMs;
      resolve({ timeS: timeMs / 1000, ...measure(video, context) });
    });
    const timer = setTimeout(() => {
      video.cancelVideoFrameCallback(request);
      resolve({ timeS: performance.now() / 1000, value: NaN, isCovered: true });
    }, STALL_MS);
  });
}

function measure(video, context) {
  context.drawImage(video, 0, 0, SIDE, SIDE);
  const { data } = context.getImageData(0, 0, SIDE, SIDE);
  let red = 0;
  let green = 0;
  for (let i = 0; i < data.length; i += 4) {
    red += data[i];
    green += data[i + 1];
  }
  // A lamp can saturate the red, and without one the green is black. Their sum serves both cases.
  return { value: -(red + green) / SIDE ** 2, isCovered: red > 1.5 * green };
}
