// Package protect applies Common Encryption to a broadcast's tracks, describes
// their DRM for the catalog, and hands out ClearKey licences.
//
// A server has one [Service]. Each broadcast takes a [Protector] from it and
// passes every track through that, whether or not there is anything to encrypt.
package protect

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// The protection schemes.
const (
	CENC = "cenc"
	CBCS = "cbcs"
)

// Options say what to encrypt and with which keys. The zero value encrypts nothing.
type Options struct {
	// Scheme is CENC or CBCS, or empty to leave clear input clear.
	Scheme string
	// Keys are handed out by ClearKey to the broadcasts that use them. The first key
	// encrypts clear input, unless there is a CPIX. Any key may belong to input that
	// is already encrypted. Without Keys or CPIX, each broadcast gets a random key.
	Keys []Key
	CPIX *CPIX
}

// Service holds a server's keys. It is safe for concurrent use.
type Service struct {
	scheme string
	cpix   *CPIX
	given  []*contentKey

	mu sync.Mutex
	// licensed has, for each key that ClearKey serves, the open broadcasts that use the key.
	licensed map[keyID]map[*Protector]Key
}

// NewService checks that the options agree with each other.
func NewService(o Options) (*Service, error) {
	if o.Scheme != "" && o.Scheme != CENC && o.Scheme != CBCS {
		return nil, errors.New("the protection scheme must be cenc or cbcs")
	}
	s := &Service{scheme: o.Scheme, cpix: o.CPIX, licensed: map[keyID]map[*Protector]Key{}}
	for _, key := range o.Keys {
		if key.secret == nil {
			return nil, errors.New("a content key is empty")
		}
		if s.find(key.id) != nil {
			return nil, fmt.Errorf("key %v is given twice", key.id)
		}
		s.given = append(s.given, newClearKey(key))
	}
	if o.CPIX != nil && o.Scheme != "" {
		if err := o.CPIX.checkEncrypts(o.Scheme); err != nil {
			return nil, fmt.Errorf("CPIX: %w", err)
		}
	}
	return s, nil
}

// Warnings returns what an operator should hear about the options at startup.
func (s *Service) Warnings() []string {
	var warnings []string
	if s.scheme == "" && (s.cpix != nil || len(s.given) > 0) {
		warnings = append(warnings, "keys are given without --protect, so input that is not already encrypted goes out in the clear")
	}
	if s.cpix != nil {
		for _, key := range s.cpix.keys {
			warnings = append(warnings, key.warnings(s.scheme)...)
		}
	}
	slices.Sort(warnings)
	return slices.Compact(warnings)
}

// find returns a key that the operator supplied, or nil. It never returns a
// broadcast's random key, or another broadcast could claim that key by its ID.
func (s *Service) find(id keyID) *contentKey {
	if key := findKey(s.given, id); key != nil || s.cpix == nil {
		return key
	}
	return findKey(s.cpix.keys, id)
}

// Protector protects the tracks of one broadcast. It is safe for concurrent use.
type Protector struct {
	service   *Service
	broadcast string
	scheme    string
	cpix      *CPIX
	// own is the key that encrypts when there is no CPIX.
	own    *contentKey
	closed bool
}

// Broadcast returns the protector of a new broadcast. Keep it across restarts
// of the source, so that viewers keep their key, and Close it at the end.
func (s *Service) Broadcast(name string) *Protector {
	p := s.Standalone(name, s.scheme)
	p.cpix = s.cpix
	if len(s.given) > 0 {
		p.own = s.given[0]
	}
	return p
}

// Standalone returns the protector of a broadcast that has its own scheme and
// a random key, whatever the service's options.
func (s *Service) Standalone(name, scheme string) *Protector {
	return &Protector{service: s, broadcast: name, scheme: scheme, own: newClearKey(randomKey())}
}

// Close stops the licences for this broadcast.
func (p *Protector) Close() {
	s := p.service
	s.mu.Lock()
	defer s.mu.Unlock()
	p.closed = true
	for id, licensees := range s.licensed {
		delete(licensees, p)
		if len(licensees) == 0 {
			delete(s.licensed, id)
		}
	}
}

// license lets the ClearKey handler give out a key for this broadcast, if the key is served here.
func (p *Protector) license(key *contentKey) {
	s := p.service
	s.mu.Lock()
	defer s.mu.Unlock()
	if p.closed || !key.servedHere {
		return
	}
	if s.licensed[key.id] == nil {
		s.licensed[key.id] = map[*Protector]Key{}
	}
	s.licensed[key.id][p] = key.Key
}
