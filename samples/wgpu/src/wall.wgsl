// The picture of the ash wall, less its digits: a sweeping bar, and the round as a strip of bits.

struct Scene {
    round: u32,
    column: u32,
    columns: u32,
    width: u32,
}

@group(0) @binding(0) var<uniform> scene: Scene;

const SWEEP = 48u;
const BITS = 20u;

@vertex
fn cover(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(f32(index / 2u) * 4.0 - 1.0, f32(index % 2u) * 4.0 - 1.0, 0.0, 1.0);
}

@fragment
fn paint(@builtin(position) at: vec4f) -> @location(0) vec4f {
    var colour = vec3f(16, 22, 38);
    let across = (f32(scene.column) + at.x / f32(scene.width)) / f32(scene.columns);
    let bar = f32(scene.round % SWEEP) / f32(SWEEP);
    if across >= bar && across < bar + 1.0 / 16.0 {
        colour = vec3f(255, 150, 40);
    }
    // The strip has a fixed size and place, so that it can be read during a resize.
    let bit = u32(at.x) / 3u;
    if bit < BITS && at.y < 8.0 {
        let one = ((scene.round >> (BITS - 1u - bit)) & 1u) == 1u;
        colour = select(vec3f(34, 48, 80), vec3f(90, 170, 255), one);
    }
    return vec4f(colour / 255.0, 1.0);
}
