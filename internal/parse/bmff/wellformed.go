package bmff

// maxDepth reaches moov/trak/mdia/minf/stbl.
const maxDepth = 5

// WellFormed reports whether a box follows the structural rules of its type,
// as far as this package knows them: the boxes that precede a moof, the nesting
// of moov and moof, and the length of a trun. Other types pass.
func WellFormed(box Box) bool { return wellFormed(box, maxDepth) }

func wellFormed(box Box, depth int) bool {
	body := box.Body()
	switch string(box[4:8]) {
	case "ftyp", "styp":
		return len(body) >= 8 && len(body)%4 == 0
	case "uuid":
		return len(body) >= 16
	case "prft":
		return len(body) == 20 && body[0] == 0 || len(body) == 24 && body[0] == 1
	case "emsg":
		return wholeEmsg(body)
	case "trun":
		return wholeTrun(body)
	case "moov", "trak", "mdia", "minf", "stbl", "mvex", "moof", "traf":
		for len(body) > 0 {
			box, body = Next(body)
			if box == nil || depth == 0 || !wellFormed(box, depth-1) {
				return false
			}
		}
	}
	return true
}

// wholeEmsg checks for two strings, which come before the integers in version 0
// and after them in version 1.
func wholeEmsg(body []byte) bool {
	before, after := 4, 16
	if len(body) > 0 && body[0] == 1 {
		before, after = 24, 0
	}
	if len(body) < before || body[0] > 1 {
		return false
	}
	_, rest, _ := CutString(body[before:])
	_, rest, ok := CutString(rest)
	return ok && len(rest) >= after
}

// CutString splits off a NUL-terminated string.
func CutString(b []byte) (text, rest []byte, ok bool) {
	for i, c := range b { // the package bytes would link the Unicode tables
		if c == 0 {
			return b[:i], b[i+1:], true
		}
	}
	return b, nil, false
}
