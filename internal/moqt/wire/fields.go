package wire

import (
	"slices"
	"strings"
)

// Limits that the draft sets.
const (
	maxNamespaceFields = 32
	maxNameLength      = 4096
	maxReasonLength    = 1024
	maxValueLength     = 1<<16 - 1
	maxURILength       = 8192
)

// Our own limits on the tokens of one message, which are kept as long as its request.
const (
	maxTokens     = 32
	maxTokenBytes = 16 << 10
)

// A Location identifies an object in a track.
type Location struct{ Group, Object uint64 }

// Before reports whether l precedes m.
func (l Location) Before(m Location) bool {
	return l.Group < m.Group || l.Group == m.Group && l.Object < m.Object
}

// Next returns the location after l in its group.
func (l Location) Next() Location { return Location{l.Group, l.Object + 1} }

// A Namespace is a Track Namespace: up to 32 fields, none empty.
type Namespace []string

// String joins the fields with "/", which gives a broadcast's name.
func (n Namespace) String() string { return strings.Join(n, "/") }

func (n Namespace) size() (total int) {
	for _, field := range n {
		total += len(field)
	}
	return total
}

// A Track is a Full Track Name.
type Track struct {
	Namespace Namespace
	Name      string
}

// Equal reports whether both name the same track.
func (t Track) Equal(u Track) bool { return t.Name == u.Name && slices.Equal(t.Namespace, u.Namespace) }

// A reader keeps its first fault and then yields zeros, so that parsers read
// straight down and check once.
type reader struct {
	draft *Draft
	rest  []byte
	short bool // the input ended early
	err   *Error
}

func (r *reader) ok() bool { return !r.short && r.err == nil }

func (r *reader) fail(code SessionCode, reason string) {
	if r.ok() {
		r.err = &Error{code, reason}
	}
}

func (r *reader) violate(reason string) { r.fail(ProtocolViolation, reason) }

func (r *reader) int() uint64 {
	if !r.ok() {
		return 0
	}
	v, n := r.draft.readInt(r.rest)
	r.short = n == 0
	r.rest = r.rest[n:]
	return v
}

func (r *reader) take(n uint64) []byte {
	if !r.ok() {
		return nil
	}
	if n > uint64(len(r.rest)) {
		r.short = true
		return nil
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) byte() byte {
	if b := r.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *reader) prefixed(limit uint64, what string) []byte {
	n := r.int()
	if n > limit {
		r.violate(what + " is too long")
	}
	return r.take(n)
}

// within parses b, a field of known length, and fails with code unless parse
// consumes exactly all of it.
func (r *reader) within(b []byte, code SessionCode, what string, parse func(*reader)) {
	if !r.ok() {
		return
	}
	inner := reader{draft: r.draft, rest: b}
	parse(&inner)
	if inner.err != nil {
		r.fail(inner.err.Code, inner.err.Reason)
	} else if inner.short || len(inner.rest) > 0 {
		r.fail(code, what+" does not match its length")
	}
}

// sum adds two fields, and fails if the sum overflows, as the draft requires.
func (r *reader) sum(a, b uint64, what string) uint64 {
	if a+b < a {
		r.violate(what + " overflows")
	}
	return a + b
}

func (r *reader) location() Location { return Location{r.int(), r.int()} }

func (r *reader) reason() string { return string(r.prefixed(maxReasonLength, "reason phrase")) }

func (r *reader) namespace() Namespace {
	n := r.fields()
	if len(n) == 0 && r.draft.is16 {
		r.violate("namespace has no field")
	}
	return n
}

// fields reads a namespace, or a part of one that may be empty.
func (r *reader) fields() (n Namespace) {
	count := r.int()
	if count > maxNamespaceFields {
		r.violate("namespace has more than 32 fields")
	}
	for i := uint64(0); i < count && r.ok(); i++ {
		field := r.prefixed(uint64(maxNameLength-n.size()), "namespace")
		if len(field) == 0 {
			r.violate("namespace has an empty field")
		}
		n = append(n, string(field))
	}
	return n
}

func (r *reader) track() Track {
	n := r.namespace()
	return Track{n, string(r.prefixed(uint64(maxNameLength-n.size()), "full track name"))}
}

// pairs reads Key-Value-Pairs to the end of the input. Even types have a
// number, odd types bytes.
func (r *reader) pairs(each func(typ, number uint64, bytes []byte)) {
	for typ := uint64(0); len(r.rest) > 0 && r.ok(); {
		var number uint64
		var bytes []byte
		typ = r.sum(typ, r.int(), "key type")
		if typ%2 == 0 {
			number = r.int()
		} else {
			bytes = r.prefixed(maxValueLength, "key's value")
		}
		if r.ok() {
			each(typ, number, bytes)
		}
	}
}

type writer struct {
	draft   *Draft
	b       []byte
	lastKey uint64
	keys    uint64 // how many were written
}

func (w *writer) int(v uint64) { w.b = w.draft.appendInt(w.b, v) }

func (w *writer) byte(v byte) { w.b = append(w.b, v) }

func (w *writer) flag(set bool) { w.byte(byte(bitIf(set, 1))) }

func (w *writer) string(s string) {
	w.int(uint64(len(s)))
	w.b = append(w.b, s...)
}

func (w *writer) nested(write func(*writer)) {
	inner := writer{draft: w.draft}
	write(&inner)
	w.string(string(inner.b))
}

// key writes a type as the delta from the previous one. Types must ascend.
func (w *writer) key(typ uint64) {
	w.int(typ - w.lastKey)
	w.lastKey = typ
	w.keys++
}

// number writes a key and its value, unless that is nil.
func (w *writer) number(typ uint64, v *uint64) {
	if v != nil {
		w.key(typ)
		w.int(*v)
	}
}

// counted writes the number of keys in list, and then its keys and values.
func (w *writer) counted(list *writer) {
	w.int(list.keys)
	w.b = append(w.b, list.b...)
}

func (w *writer) location(l Location) {
	w.int(l.Group)
	w.int(l.Object)
}

func (w *writer) reason(s string) { w.string(Shorten(s, maxReasonLength)) }

func (w *writer) namespace(n Namespace) {
	w.int(uint64(len(n)))
	for _, field := range n {
		w.string(field)
	}
}

func (w *writer) track(t Track) {
	w.namespace(t.Namespace)
	w.string(t.Name)
}

// Shorten cuts s to at most limit bytes without splitting a UTF-8 sequence.
func Shorten(s string, limit int) string {
	if len(s) <= limit {
		return s
	}
	for limit > 0 && s[limit]&0xc0 == 0x80 {
		limit--
	}
	return s[:limit]
}
