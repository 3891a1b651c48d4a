// The view from an aircraft, between a chequered ground and a sheet of cloud.

struct Scene {
    position: vec2f,
    // The direction of the window's left edge, in radians.
    direction: f32,
    side: f32,
}

@group(0) @binding(0) var<uniform> scene: Scene;

// How far round one window sees.
const FIELD = radians(45.0);
const TURN = radians(360.0);

@fragment
fn paint(@builtin(position) at: vec4f) -> @location(0) vec4f {
    // The windows stand in a circle, so the pictures of neighbours meet.
    let bearing = scene.direction + at.x / scene.side * FIELD;
    let slope = (0.5 - at.y / scene.side) * FIELD;
    let range = 1.0 / max(abs(slope), 0.001);
    let spot = scene.position + vec2f(sin(bearing), cos(bearing)) * range;
    let is_dark = fract((floor(spot.x) + floor(spot.y)) / 2.0) > 0.25;
    let ground = select(vec3f(120, 160, 70), vec3f(60, 110, 50), is_dark);
    let waves = sin(spot * TURN / 4.0);
    let sky = mix(vec3f(60, 120, 220), vec3f(255), 0.5 + waves.x * waves.y / 2.0);
    return output(mix(vec3f(200, 215, 235), select(ground, sky, slope > 0.0), exp(-range / 20.0)));
}
