package broadcast

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

const (
	maxNameLength = 256
	maxNameParts  = 32
)

// checkName accepts what works as a MOQT namespace and, escaped, as a URL's path.
func checkName(name string) error {
	parts := strings.Split(name, "/")
	switch {
	case len(name) > maxNameLength || len(parts) > maxNameParts:
		return fmt.Errorf("a broadcast's name has at most %d bytes and %d parts", maxNameLength, maxNameParts)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the broadcast name %q is not printable text", name)
	case slices.ContainsFunc(parts, func(part string) bool { return part == "" || part[0] == '.' }):
		return fmt.Errorf("the broadcast name %q is empty, or has a part that is empty or starts with a dot", name)
	}
	return nil
}

// A Registry holds the broadcasts by name. Its zero value is empty and ready.
type Registry struct {
	mu     sync.Mutex
	byName map[string]*Broadcast
}

// Add fails if the name is taken.
func (r *Registry) Add(b *Broadcast) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName[b.Name] != nil {
		return fmt.Errorf("there is already a broadcast named %q", b.Name)
	}
	if r.byName == nil {
		r.byName = map[string]*Broadcast{}
	}
	r.byName[b.Name] = b
	return nil
}

// Find returns the broadcast of that name, or nil.
func (r *Registry) Find(name string) *Broadcast {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byName[name]
}

// List returns the broadcasts in the order of their names.
func (r *Registry) List() []*Broadcast {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedFunc(maps.Values(r.byName), func(a, b *Broadcast) int { return strings.Compare(a.Name, b.Name) })
}
