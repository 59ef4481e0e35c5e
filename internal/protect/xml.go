package protect

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"

	"github.com/playahead/playahead/internal/parse/textenc"
)

// element is an XML element. Its methods match names without regard to prefix or case,
// which vary between vendors. The nil that descendant may return acts as an empty element.
type element struct {
	XMLName    xml.Name
	Attributes []xml.Attr `xml:",any,attr"`
	Children   []*element `xml:",any"`
	Text       string     `xml:",chardata"`
}

// parseXML returns an element whose children are the top-level elements. Its
// errors quote nothing of the document, which may hold keys.
func parseXML(document []byte) (*element, error) {
	document, err := textenc.ToUTF8(document)
	if err != nil {
		return nil, err
	}
	// The values that we need are ASCII, so text in a legacy code page need not be converted.
	decoder := xml.NewDecoder(strings.NewReader(strings.ToValidUTF8(string(document), "\ufffd")))
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	top := new(element)
	for {
		child := new(element)
		err := decoder.Decode(child)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a cut document
			return top, nil
		}
		if err != nil {
			line, column := decoder.InputPos()
			return nil, fmt.Errorf("the XML is not well-formed at line %d, column %d (a bare & must be written &amp;)", line, column)
		}
		top.Children = append(top.Children, child)
	}
}

func (e *element) is(name string) bool { return strings.EqualFold(e.XMLName.Local, name) }

func (e *element) text() string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(e.Text)
}

func (e *element) attribute(name string) string {
	if e == nil {
		return ""
	}
	for _, a := range e.Attributes {
		if strings.EqualFold(a.Name.Local, name) && a.Name.Space != "xmlns" {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// all returns the children with a name.
func (e *element) all(name string) (found []*element) {
	for _, child := range e.Children {
		if child.is(name) {
			found = append(found, child)
		}
	}
	return found
}

// descendant returns the first element with a name at any depth, or nil.
func (e *element) descendant(name string) *element {
	if e == nil {
		return nil
	}
	for _, child := range e.Children {
		if child.is(name) {
			return child
		}
		if found := child.descendant(name); found != nil {
			return found
		}
	}
	return nil
}
