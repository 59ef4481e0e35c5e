package mmf

import "strings"

// Capabilities is what an endpoint declares in its setup (section 6.1). An endpoint that sends no option has
// declared 0. The draft assigns the option no type yet.
type Capabilities uint64

// The capability bits.
const (
	// OutputFeedback is feedback from the client about the server's media.
	OutputFeedback Capabilities = 1 << iota
	// OptionalMetrics allows [Report.Metrics].
	OptionalMetrics
	// InputFeedback is feedback from the server about the client's media.
	InputFeedback
)

// Has reports whether c has all the bits of wanted.
func (c Capabilities) Has(wanted Capabilities) bool { return c&wanted == wanted }

// Negotiate returns what a session may use (section 6.2).
func Negotiate(local, peer Capabilities) Capabilities {
	both := local & peer & (OutputFeedback | OptionalMetrics | InputFeedback)
	if !both.Has(OutputFeedback) {
		both &^= OptionalMetrics
	}
	return both
}

const (
	outputPrefix = "multimodal-feedback/"
	inputPrefix  = "input-feedback/"
)

// TrackName returns the name of the feedback track for a media track, in that
// track's namespace (section 4.2). direction is [OutputFeedback] or
// [InputFeedback]. A media track whose name is empty or has a slash can have no
// feedback track, and ok is false.
func TrackName(direction Capabilities, media string) (name string, ok bool) {
	switch {
	case !validMediaName(media):
	case direction == OutputFeedback:
		return outputPrefix + media, true
	case direction == InputFeedback:
		return inputPrefix + media, true
	}
	return "", false
}

// ParseTrackName is the inverse of [TrackName]. ok is false for a name that is
// not a feedback track's.
func ParseTrackName(name string) (direction Capabilities, media string, ok bool) {
	if media, ok := strings.CutPrefix(name, outputPrefix); ok && validMediaName(media) {
		return OutputFeedback, media, true
	}
	if media, ok := strings.CutPrefix(name, inputPrefix); ok && validMediaName(media) {
		return InputFeedback, media, true
	}
	return 0, "", false
}

func validMediaName(name string) bool { return name != "" && !strings.Contains(name, "/") }
