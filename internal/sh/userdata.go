package sh

import (
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// ParseServiceData checks a document that an administrator gives, and returns it as it is to be stored: without
// a byte order mark or an XML declaration, and otherwise byte for byte. The error completes "the document ...".
func ParseServiceData(text string) (string, error) {
	r, err := newXMLReader(text, maxDepth)
	if err != nil {
		return "", fmt.Errorf("is not usable XML: %w", err)
	}
	if len(r.text) > MaxDocumentSize {
		return "", fmt.Errorf("has %d bytes, and the limit is %d", len(r.text), MaxDocumentSize)
	}
	data, err := r.content()
	if err != nil {
		return "", fmt.Errorf("is not usable XML: %w", err)
	}
	return data, nil
}

// UserData is what a PUR asks to have written.
type UserData struct {
	updates []Update
	// psiActive is nil if there is no PSIActivation element.
	psiActive *bool
	// fault says why the XML cannot be used. It is reported only to a server that may write at all.
	fault error
}

// envelopeDepth is how many elements enclose a document: Sh-Data, RepositoryData and ServiceData.
const envelopeDepth = 3

// ParseUserData reads the Sh-Data document of a PUR (annex D).
func ParseUserData(text string) UserData {
	var data UserData
	if err := data.read(text); err != nil {
		return UserData{fault: err}
	}
	return data
}

func (d *UserData) read(text string) error {
	r, err := newXMLReader(text, envelopeDepth+maxDepth)
	if err != nil {
		return err
	}
	roots := 0
	err = r.eachChild(func(root xml.StartElement) error {
		roots++
		if roots > 1 || !is(root, "Sh-Data") {
			return r.errorf("the one root must be <Sh-Data>, in no namespace")
		}
		return r.eachChild(func(child xml.StartElement) error {
			if is(child, "RepositoryData") {
				return d.readUpdate(r)
			}
			return d.readActivation(r, child, []string{"Sh-IMS-Data", "Extension", "PSIActivation"})
		})
	})
	if err == nil && roots == 0 {
		return errors.New("it has no <Sh-Data>")
	}
	return err
}

// is reports whether an element has this name, and is in no namespace. Its parent must be in none.
func is(element xml.StartElement, name string) bool {
	setsDefault := func(a xml.Attr) bool { return a.Name == xml.Name{Local: "xmlns"} && a.Value != "" }
	return element.Name == xml.Name{Local: name} && !slices.ContainsFunc(element.Attr, setsDefault)
}

// readUpdate reads the rest of a RepositoryData element.
func (d *UserData) readUpdate(r *xmlReader) error {
	if len(d.updates) == MaxDocuments {
		return r.errorf("a PUR may have %d <RepositoryData> at most", MaxDocuments)
	}
	var u Update
	seen := map[string]bool{}
	err := r.eachChild(func(child xml.StartElement) error {
		name := child.Name.Local
		if !is(child, name) && name == "ServiceData" {
			// To pass over it would delete the document.
			return r.errorf("<ServiceData> must be in no namespace: declare that on the element inside it")
		}
		if !is(child, name) || name == "Extension" {
			return r.skip()
		}
		if seen[name] {
			return r.errorf("<RepositoryData> has <%s> twice", name)
		}
		seen[name] = true
		return u.readMember(r, name)
	})
	if err != nil {
		return err
	}
	if !seen["ServiceIndication"] || !seen["SequenceNumber"] {
		return r.errorf("<RepositoryData> needs <ServiceIndication> and <SequenceNumber>")
	}
	if slices.ContainsFunc(d.updates, func(other Update) bool { return other.Service == u.Service }) {
		return r.errorf("the document %s is there twice", u.Service)
	}
	d.updates = append(d.updates, u)
	return nil
}

func (u *Update) readMember(r *xmlReader, name string) error {
	if name == "ServiceData" {
		data, err := r.content()
		u.Data = &data
		return err
	}
	if name != "ServiceIndication" && name != "SequenceNumber" {
		return r.errorf("<RepositoryData> cannot have <%s>", name)
	}
	text, err := r.value()
	if err != nil {
		return err
	}
	if name == "ServiceIndication" {
		u.Service, err = ParseServiceIndication(text)
		if err != nil {
			return r.errorf("<ServiceIndication> %v", err)
		}
		return nil
	}
	number, err := strconv.ParseUint(strings.TrimSpace(text), 10, 16)
	if err != nil {
		return r.errorf("<SequenceNumber> must be from 0 to 65535")
	}
	u.Sequence = uint16(number)
	return nil
}

// readActivation reads the rest of an element. If it begins the path, the value at the path's end is the PSI's
// activation.
func (d *UserData) readActivation(r *xmlReader, element xml.StartElement, path []string) error {
	if !is(element, path[0]) {
		return r.skip()
	}
	if len(path) > 1 {
		return r.eachChild(func(child xml.StartElement) error { return d.readActivation(r, child, path[1:]) })
	}
	text, err := r.value()
	if err != nil {
		return err
	}
	text = strings.TrimSpace(text)
	if text != "0" && text != "1" {
		return r.errorf("<PSIActivation> must be 0 or 1")
	}
	d.psiActive = new(text == "1")
	return nil
}
