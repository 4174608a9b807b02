package document

import (
	"bytes"
	"fmt"
	"io"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/internal/textfile"
)

// ShPermissions says what one application server may do over Sh.
type ShPermissions struct {
	Host   string              `json:"host,omitempty" doc:"The server's Origin-Host"`
	Read   []ims.DataReference `json:"read" required:"false" doc:"The Data-References that it may read with a UDR"`
	Write  []ims.DataReference `json:"write" required:"false" doc:"Those that it may write with a PUR"`
	Notify []ims.DataReference `json:"notify" required:"false" doc:"Those that it may watch with an SNR"`
}

// DescribeApplicationServer returns the document of stored permissions. None of its lists is nil.
func DescribeApplicationServer(p ims.Permissions) ShPermissions {
	return ShPermissions{
		Host:   p.Host,
		Read:   append([]ims.DataReference{}, p.Read...),
		Write:  append([]ims.DataReference{}, p.Write...),
		Notify: append([]ims.DataReference{}, p.Notify...),
	}
}

// Permissions checks the document, and returns it in the form to store. The error is an *ims.FieldError.
func (a ShPermissions) Permissions() (ims.Permissions, error) {
	return sh.NewPermissions(a.Host, a.Read, a.Write, a.Notify)
}

// RepositoryData is a document that application servers keep for a public identity.
type RepositoryData struct {
	Identity string `json:"identity,omitempty" doc:"The public identity under which it is stored, which may be an alias of the one asked for"`
	Service  string `json:"service,omitempty" doc:"Its Service-Indication"`
	Sequence uint16 `json:"sequence" required:"false" doc:"Its sequence number. A write raises it, and ignores the one given"`
	Data     string `json:"data" doc:"The XML inside ServiceData, byte for byte"`
}

// DescribeRepositoryData returns the document of stored repository data.
func DescribeRepositoryData(d ims.Document) RepositoryData {
	return RepositoryData{Identity: string(d.Identity), Service: string(d.Service), Sequence: d.Sequence, Data: d.Data}
}

// ParseService checks the name of a repository document. The error is an *ims.FieldError.
func ParseService(text string) (ims.ServiceIndication, error) {
	service, err := sh.ParseServiceIndication(text)
	if err != nil {
		return "", &ims.FieldError{Field: "service", Problem: err.Error()}
	}
	return service, nil
}

// ParseServiceData checks the XML of a repository document, and returns it as it is to be stored. The error is an
// *ims.FieldError.
func ParseServiceData(text string) (string, error) {
	data, err := ParseExportedServiceData(text)
	// A PUR may store an empty document, but an empty file usually comes from a command that failed.
	if err == nil && strings.TrimSpace(data) == "" {
		return "", &ims.FieldError{Field: "data", Problem: "is empty: give one XML element, or delete the document"}
	}
	return data, err
}

// ParseExportedServiceData is [ParseServiceData] for a document from an export, which may be empty.
func ParseExportedServiceData(text string) (string, error) {
	data, err := sh.ParseServiceData(text)
	if err != nil {
		return "", &ims.FieldError{Field: "data", Problem: err.Error()}
	}
	return data, nil
}

// MaxServiceDataFileSize is the most bytes in a file or a body with one repository document. UTF-16 and the
// escapes of JSON make a document up to six times as long.
const MaxServiceDataFileSize = 8 * sh.MaxDocumentSize

// ServiceDataText converts a file with a repository document to UTF-8. The error is an *ims.FieldError.
func ServiceDataText(file []byte) (text string, warnings []string, err error) {
	if len(file) > MaxServiceDataFileSize {
		return "", nil, &ims.FieldError{Field: "data", Problem: fmt.Sprintf("is over %d bytes", sh.MaxDocumentSize)}
	}
	reader := textfile.NewReader(bytes.NewReader(file))
	converted, err := io.ReadAll(reader)
	if err != nil {
		return "", nil, &ims.FieldError{Field: "data", Problem: err.Error()}
	}
	if reader.Encoding() == textfile.Windows1252 {
		warnings = []string{"the document is not UTF-8, so it was read as Windows-1252"}
	}
	return string(converted), warnings, nil
}
