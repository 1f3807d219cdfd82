// Restores the arrays that packing.py writes.

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Returns a Float32Array, with NaN where there is no value. */
async function unpack(packed) {
  const [mask, planes] = await Promise.all([inflate(packed.mask), inflate(packed.codes)]);
  const count = planes.length / 2;
  const values = new Float32Array(packed.length).fill(NaN);
  let code = 0;
  for (let cell = 0, next = 0; next < count; cell++) {
    if (!(mask[cell >> 3] & (128 >> (cell & 7)))) continue;
    const folded = planes[next] | (planes[count + next] << 8);
    code = (code + ((folded >> 1) ^ -(folded & 1))) & 0xffff;
    const value = (packed.first + code) * packed.step;
    values[cell] = packed.log ? Math.exp(value) : value;
    next++;
  }
  return values;
}
