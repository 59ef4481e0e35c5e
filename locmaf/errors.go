package locmaf

import "errors"

// The kinds of failure, for [errors.Is]. A returned error also names its cause.
var (
	// ErrMalformed marks an object, a chunk or a CMAF header that breaks the
	// format or a limit. A decoder resumes at the next full header.
	ErrMalformed = errors.New("malformed LOCMAF")

	// ErrNoReference marks an object that builds on one the decoder has not
	// seen. Drop it and carry on: the next full header decodes.
	ErrNoReference = errors.New("LOCMAF object builds on an earlier one that is missing")

	// ErrUnknownHeader marks a version 0.2 object of a kind defined later. Log
	// it and carry on: the decoder's state is untouched.
	ErrUnknownHeader = errors.New("unknown LOCMAF header")

	// ErrUnsupported marks a version that this package lacks, or valid media
	// that the chosen version cannot carry. Send such media as plain CMAF.
	ErrUnsupported = errors.New("unsupported in LOCMAF")
)

// Causes are constant strings, so that refusing an object allocates nothing.
type (
	malformed   string
	unsupported string
)

func (e malformed) Error() string { return ErrMalformed.Error() + ": " + string(e) }
func (malformed) Unwrap() error   { return ErrMalformed }

func (e unsupported) Error() string { return ErrUnsupported.Error() + ": " + string(e) }
func (unsupported) Unwrap() error   { return ErrUnsupported }

// unknownHeader is the ID of the header.
type unknownHeader uint64

func (e unknownHeader) Error() string { return ErrUnknownHeader.Error() + " " + decimal(uint64(e)) }
func (unknownHeader) Unwrap() error   { return ErrUnknownHeader }

// decimal formats a number without strconv, to keep that package out of the WASM.
func decimal(v uint64) string {
	digit := "0123456789"[v%10:][:1]
	if v < 10 {
		return digit
	}
	return decimal(v/10) + digit
}
