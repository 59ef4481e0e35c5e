# Prints the foreground of the demo clip as ASS drawings, frame by frame, on a
# 1280x720 canvas: drifting lights, waves, five pads, a ball that lands on one
# each second, the rendition's label and a clock. Colours are BBGGRR.

function stamp(frame,    cs) {
  cs = int(frame * 100 / 30)
  return sprintf("0:00:%02d.%02d", cs / 100, cs % 100)
}

function show(tags, body) {
  printf "Dialogue: 0,%s,%s,Plain,{%s}%s\n", stamp(frame), stamp(frame + 1), tags, body
}

function alpha(opacity) { return sprintf("&H%02X&", 255 - 255 * opacity) }

function fill(path, colour, opacity, blur) {
  show(sprintf("\\pos(0,0)\\1c&H%s&\\1a%s\\blur%g\\p1", colour, alpha(opacity), blur), path)
}

function stroke(path, colour, opacity) {
  show(sprintf("\\pos(0,0)\\1a&HFF&\\3c&H%s&\\3a%s\\bord1.5\\blur1\\p1", colour, alpha(opacity)), path)
}

function ellipse(x, y, rx, ry,    kx, ky) {
  kx = 0.5523 * rx; ky = 0.5523 * ry
  return sprintf("m %.2f %.2f b %.2f %.2f %.2f %.2f %.2f %.2f", x - rx, y, x - rx, y - ky, x - kx, y - ry, x, y - ry) \
    sprintf(" b %.2f %.2f %.2f %.2f %.2f %.2f", x + kx, y - ry, x + rx, y - ky, x + rx, y) \
    sprintf(" b %.2f %.2f %.2f %.2f %.2f %.2f", x + rx, y + ky, x + kx, y + ry, x, y + ry) \
    sprintf(" b %.2f %.2f %.2f %.2f %.2f %.2f", x - kx, y + ry, x - rx, y + ky, x - rx, y)
}

function wave(level, height, length_, phase,    x, path) {
  path = "m 1296 736 l -16 736"
  for (x = -16; x <= 1296; x += 16)
    path = path sprintf(" %d %.2f", x, level + height * sin(x / length_ + phase) + height / 3 * sin(2.3 * x / length_ - phase))
  return path
}

function fraction(v) { return v - int(v) }
function pad_of(beat) { beat = (beat + 8) % 8; return beat <= 4 ? beat : 8 - beat }
function pad_x(pad) { return 280 + 180 * pad }

function ball(t, radius, colour, opacity, blur,    beat, u, x) {
  beat = int(t + 8); u = fraction(t + 8)
  x = pad_x(pad_of(beat)) * (1 - u) + pad_x(pad_of(beat + 1)) * u
  fill(ellipse(x, FLOOR - 24 - 920 * u * (1 - u), radius, radius), colour, opacity, blur)
}

BEGIN {
  TURN = 8 * atan2(1, 1); FLOOR = 480
  split("D4EA5E FCC87D FDB5C4 D4A8F9 8AD3FD", PAD_COLOUR)
  print "[Script Info]\nScriptType: v4.00+\nPlayResX: 1280\nPlayResY: 720\nScaledBorderAndShadow: yes\nYCbCr Matrix: None"
  print "[V4+ Styles]\nFormat: Name, Fontname, Fontsize, PrimaryColour, BorderStyle, Outline, Shadow, Alignment"
  print "Style: Plain,DejaVu Sans,40,&H00FFFFFF,1,0,0,7"
  print "[Events]\nFormat: Layer, Start, End, Style, Text"

  for (frame = 0; frame < 240; frame++) {
    t = frame / 30; turn = TURN * t / 8

    for (i = 1; i <= 70; i++) {
      size = 1.2 + 3 * fraction(i * 0.414) ^ 3
      fill(ellipse(1280 * fraction(i * 0.7549 + 0.03 * sin(i * i) + 1) + 9 * size * sin(turn + i), \
        560 * fraction(i * 0.5698) + 5 * size * cos(turn + 2 * i), size, size), \
        "FFFFFF", 0.35 + 0.25 * sin(2 * turn + 3 * i), 1)
    }
    fill(wave(560, 16, 170, turn), "F0C060", 0.14, 1)
    fill(wave(590, 18, 210, 2 - turn), "60200C", 0.40, 1)
    fill(wave(620, 12, 140, 2 * turn + 4), "2A0E06", 0.65, 1)

    for (pad = 0; pad < 5; pad++) {
      for (ago = 0; pad_of(int(t) - ago) != pad; ago++);
      age = fraction(t) + ago; lit = exp(-2.5 * age); colour = PAD_COLOUR[pad + 1]
      fill(ellipse(pad_x(pad), FLOOR, 80, 30), colour, 0.8 * lit, 18)
      fill(ellipse(pad_x(pad), FLOOR, 58, 13), colour, 0.4 + 0.6 * lit, 1)
      if (age < 1.5) {
        spread = 1 + 2.2 * (1 - exp(-1.8 * age))
        stroke(ellipse(pad_x(pad), FLOOR, 58 * spread, 13 * spread), colour, (1 - age / 1.5) ^ 2)
      }
    }

    for (i = 14; i >= 1; i--) ball(t - i / 45, 16 - i, "FFF0E0", 0.30 - i / 55, 2)
    ball(t, 38, "FFE8D0", 0.5, 18)
    ball(t, 22, "FFFFFF", 1, 1)

    show("\\pos(56,44)\\fs60\\b1", "Playahead")
    show("\\an9\\pos(1224,54)\\fs46", label)
    show("\\an1\\pos(56,694)\\fnDejaVu Sans Mono\\fs44", sprintf("%.3f s", t))
    show("\\an3\\pos(1224,694)\\fnDejaVu Sans Mono\\fs44", sprintf("frame %03d", frame))
  }
}
