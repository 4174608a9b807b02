package as

import (
	"encoding/xml"
	"fmt"
	"math"
)

// Data is the part of an Sh-Data document (TS 29.328 annex D) that this server understands. Elements that the
// document lacks are zero.
type Data struct {
	IMPUs     []string   `xml:"PublicIdentifiers>IMSPublicIdentity"`
	MSISDNs   []string   `xml:"PublicIdentifiers>MSISDN"`
	Documents []Document `xml:"RepositoryData"`
	SCSCFName *string    `xml:"Sh-IMS-Data>SCSCFName"`
	State     *UserState `xml:"Sh-IMS-Data>IMSUserState"`
	Deleted   []string   `xml:"Extension>Extension>DeletedIdentities>IMSPublicIdentity"`
}

// UserState is an IMSUserState.
type UserState int

// The states of a public identity.
const (
	NotRegistered UserState = iota
	Registered
	RegisteredUnregServices
	AuthenticationPending
)

// Document is one RepositoryData.
type Document struct {
	Service  string `xml:"ServiceIndication"`
	Sequence uint16 `xml:"SequenceNumber"`
	// Content is nil for a document that does not exist, or is to be deleted.
	Content *Content `xml:"ServiceData"`
}

// Content is what stands between the tags of ServiceData.
type Content struct {
	XML string `xml:",innerxml"`
}

// NewDocument returns a document as it is created.
func NewDocument(service, content string) Document {
	return Document{Service: service, Content: &Content{content}}
}

// Changed returns what a PUR must hold to give the document this content. It creates one that does not exist.
func (d Document) Changed(content string) Document {
	if d.Content == nil {
		return NewDocument(d.Service, content)
	}
	next := d.Deleted()
	next.Content = &Content{content}
	return next
}

// Deleted returns what a PUR must hold to delete the document. Only a creation has the number 0, so the highest
// number is followed by 1 (TS 29.328 6.1.2.1).
func (d Document) Deleted() Document {
	return Document{Service: d.Service, Sequence: d.Sequence%math.MaxUint16 + 1}
}

// Text returns the content, or "" if there is none.
func (d Document) Text() string {
	if d.Content == nil {
		return ""
	}
	return d.Content.XML
}

// Document returns the document of a service. It has no Content if the data lacks it.
func (d Data) Document(service string) Document {
	for _, document := range d.Documents {
		if document.Service == service {
			return document
		}
	}
	return Document{Service: service}
}

// ShData returns the User-Data of a PUR for these documents.
func ShData(documents ...Document) string {
	text, _ := xml.Marshal(struct { // encoding/xml fails only for types that it does not support
		XMLName   xml.Name   `xml:"Sh-Data"`
		Documents []Document `xml:"RepositoryData"`
	}{Documents: documents})
	return xml.Header + string(text)
}

func parseData(text string) (Data, error) {
	if text == "" {
		return Data{}, nil
	}
	var root struct {
		XMLName xml.Name `xml:"Sh-Data"`
		Data
		// A list of identities of several kinds, such as one with a wildcard, has a form of its own (table D.2).
		Mixed []string `xml:"PublicIdentifiers>Extension>Extension>Extension>Extension>EnhancedIMSPublicIdentifiers>IMSPublicIdentity"`
	}
	if err := xml.Unmarshal([]byte(text), &root); err != nil {
		return Data{}, fmt.Errorf("its User-Data is no Sh-Data document: %w", err)
	}
	root.IMPUs = append(root.IMPUs, root.Mixed...)
	return root.Data, nil
}
