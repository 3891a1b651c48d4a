// The picture of the ash wall, less its digits: a sweeping bar, and the frame's number as a strip of
// bits and as the colour of the top left corner.

struct Scene {
    number: u32,
    column: u32,
    columns: u32,
    width: u32,
}

@group(0) @binding(0) var<uniform> scene: Scene;

// Whether the target encodes what is written to it.
override SRGB: bool;

const SWEEP = 48u;
const BITS = 20u;

fn linear(encoded: vec3f) -> vec3f {
    let curve = pow((encoded + 0.055) / 1.055, vec3f(2.4));
    return select(curve, encoded / 12.92, encoded <= vec3f(0.04045));
}

@vertex
fn cover(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(f32(index / 2u) * 4.0 - 1.0, f32(index % 2u) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn paint(@builtin(position) at: vec4f) -> @location(0) vec4f {
    var colour = vec3f(16, 22, 38);
    let across = (f32(scene.column) + at.x / f32(scene.width)) / f32(scene.columns);
    let bar = f32(scene.number % SWEEP) / f32(SWEEP);
    if across >= bar && across < bar + 1.0 / 16.0 {
        colour = vec3f(255, 150, 40);
    }
    // The strip has a fixed size and place, so that it can be read during a resize.
    let bit = u32(at.x) / 3u;
    if bit < BITS && at.y < 8.0 {
        let one = ((scene.number >> (BITS - 1u - bit)) & 1u) == 1u;
        colour = select(vec3f(34, 48, 80), vec3f(90, 170, 255), one);
    }
    if all(at.xy < vec2f(2.0)) {
        colour = vec3f((vec3u(scene.number) >> vec3u(16, 8, 0)) & vec3u(255));
    }
    colour /= 255.0;
    return vec4f(select(colour, linear(colour), SRGB), 1.0);
}
