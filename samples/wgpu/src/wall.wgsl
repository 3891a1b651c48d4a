// The picture of the ash wall, less its digits: a sweeping bar, and the frame's number as a strip of
// bits and as the colour of the top left corner.

struct Scene {
    number: u32,
    column: u32,
    columns: u32,
    width: u32,
}

@group(0) @binding(0) var<uniform> scene: Scene;

const SWEEP = 48u;
const BITS = 20u;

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
    return output(colour);
}
