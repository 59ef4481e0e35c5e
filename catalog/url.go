package catalog

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// MOQT's limits on a full track name.
const (
	maxNamespaceFields = 32
	maxFullNameBytes   = 4096
)

// URL is an MSF URL (MSF section 11.1), which names a MOQT session and a track:
//
//	moqt://example.com/relay?key=1#msf:customer-live--catalog&connection=wt
type URL struct {
	// Host is the host with its port, if the URL gives one.
	Host string
	// Path is the path and any query, still escaped, as the server is to get them.
	Path      string
	Namespace []string
	Track     string
	// Params are the fragment's parameters, which are for the client alone.
	// "connection" is "q" to demand native QUIC, or "wt" to demand WebTransport.
	Params url.Values
}

var (
	timeRange      = regexp.MustCompile(`^\d+(-\d+)?$`)
	reservedParams = map[string]*regexp.Regexp{
		"connection":      regexp.MustCompile(`^(q|wt)$`),
		"wallclock-range": timeRange,
		"mediatime-range": timeRange,
		"location-range":  regexp.MustCompile(`^\d+(\.\d+)?(-\d+(\.\d+)?)?$`),
	}
	variableName  = regexp.MustCompile(`^[\w-]+$`)
	variableValue = regexp.MustCompile(`^[\w@-]*$`)
)

// ParseURL reads an MSF URL. Its errors quote neither the query nor a
// parameter's value, since those carry tokens.
func ParseURL(text string) (*URL, error) {
	u, err := parseURL(strings.TrimSpace(text))
	if err != nil {
		return nil, fmt.Errorf("MSF URL: %w", err)
	}
	return u, nil
}

func parseURL(text string) (*URL, error) {
	session, fragment, _ := strings.Cut(text, "#")
	parsed, err := url.Parse(session)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	fragment, isMSF := strings.CutPrefix(fragment, "msf:")
	_, portErr := strconv.ParseUint(cmp.Or(parsed.Port(), "0"), 10, 16)
	if err := cmp.Or(
		require(parsed.Scheme == "moqt", "must start with moqt://"),
		require(parsed.Hostname() != "", "the host is missing"),
		require(portErr == nil, "the port must be below 65536"),
		require(parsed.User == nil, "a user name is not supported"),
		require(isMSF, "must end in #msf:NAMESPACE--TRACK"),
	); err != nil {
		return nil, err
	}
	u := &URL{Host: parsed.Host, Path: parsed.EscapedPath()}
	if parsed.RawQuery != "" {
		u.Path += "?" + parsed.RawQuery
	}
	fullName, params, hasParams := strings.Cut(fragment, "&")
	if err := u.parseFullName(fullName); err != nil {
		return nil, err
	}
	if hasParams {
		u.Params, err = parseParams(params)
	}
	return u, err
}

func (u *URL) parseFullName(text string) (err error) {
	namespace, track, found := strings.Cut(text, "--")
	if !found {
		return errors.New("the namespace and the track name must be joined by --")
	}
	if u.Track, err = unescapeName(track); err != nil {
		return err
	}
	size := len(u.Track)
	for escaped := range strings.SplitSeq(namespace, "-") {
		if namespace == "" {
			break
		}
		field, err := unescapeName(escaped)
		if err = cmp.Or(err, require(field != "", "a namespace field is empty"),
			require(len(u.Namespace) < maxNamespaceFields, "the namespace has more than %d fields", maxNamespaceFields)); err != nil {
			return err
		}
		u.Namespace = append(u.Namespace, field)
		size += len(field)
	}
	return require(size <= maxFullNameBytes, "the full track name is longer than %d bytes", maxFullNameBytes)
}

// parseParams differs from url.ParseQuery in that + and ; are plain characters.
func parseParams(text string) (url.Values, error) {
	params := url.Values{}
	for param := range strings.SplitSeq(text, "&") {
		name, value, found := strings.Cut(param, "=")
		name, nameErr := url.PathUnescape(name)
		value, valueErr := url.PathUnescape(value)
		if !found || name == "" || nameErr != nil || valueErr != nil {
			return nil, errors.New("each fragment parameter must be NAME=VALUE with valid percent escapes")
		}
		if pattern := reservedParams[name]; pattern != nil && !pattern.MatchString(value) {
			return nil, fmt.Errorf("parameter %s must match %s", name, pattern)
		}
		params.Add(name, value)
	}
	return params, nil
}

// String formats the URL, with its parameters in order of name.
func (u *URL) String() string {
	fields := make([]string, len(u.Namespace))
	for i, field := range u.Namespace {
		fields[i] = escapeName(field)
	}
	session := url.URL{Scheme: "moqt", Host: u.Host}
	text := session.String() + u.Path + "#msf:" + strings.Join(fields, "-") + "--" + escapeName(u.Track)
	if len(u.Params) > 0 {
		text += "&" + strings.ReplaceAll(u.Params.Encode(), "+", "%20")
	}
	return text
}

// Address returns the host and port to dial. The port defaults to 443.
func (u *URL) Address() string {
	host := url.URL{Host: u.Host}
	return net.JoinHostPort(host.Hostname(), cmp.Or(host.Port(), "443"))
}

func escapeName(name string) string {
	var escaped []byte
	for _, c := range []byte(name) {
		if c == '_' || '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' {
			escaped = append(escaped, c)
		} else {
			escaped = hex.AppendEncode(append(escaped, '.'), []byte{c})
		}
	}
	return string(escaped)
}

// unescapeName accepts only the spelling that escapeName produces, as MOQT requires.
func unescapeName(escaped string) (string, error) {
	name, err := url.PathUnescape(strings.ReplaceAll(escaped, ".", "%"))
	if err != nil || escapeName(name) != escaped {
		return "", errors.New("in a name, letters, digits and _ stand as they are, and any other byte as a period and two lower-case hex digits (.2d for a hyphen)")
	}
	return name, nil
}

// Resolve returns the catalog with each %name% replaced by the value of that fragment parameter of u (MSF
// section 5.4). A variable with no such parameter is left as it is.
func (c *Catalog) Resolve(u *URL) (*Catalog, error) {
	data, err := c.Marshal()
	if err != nil {
		return nil, err
	}
	// The characters allowed in a value need no escaping in a JSON string.
	pieces := strings.Split(string(data), "%")
	resolved := []byte(pieces[0])
	for i := 1; i < len(pieces) && len(resolved) <= maxSize; i++ {
		name := pieces[i]
		if !u.Params.Has(name) || !variableName.MatchString(name) || i+1 == len(pieces) {
			resolved = append(append(resolved, '%'), name...)
			continue
		}
		if slices.ContainsFunc(u.Params[name], func(v string) bool { return !variableValue.MatchString(v) }) {
			return nil, describe(fmt.Errorf("variable %.80q may hold only letters, digits, -, _ and @", name))
		}
		i++
		resolved = append(append(resolved, u.Params.Get(name)...), pieces[i]...)
	}
	return Parse(resolved)
}
