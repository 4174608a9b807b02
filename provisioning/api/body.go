package api

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"

	"github.com/quintet-hss/quintet/internal/textfile"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// decodeBody reads the body as JSON whatever its Content-Type, which curl -d gets wrong, and leaves
// it in UTF-8. No body gives the zero value.
func decodeBody[T any](c *call) (*T, error) {
	value := new(T)
	if len(c.body) == 0 {
		return value, nil
	}
	reader := textfile.NewReader(bytes.NewReader(c.body))
	text, err := io.ReadAll(reader)
	// To guess at a code page would be to set a password that nobody typed.
	if err != nil || reader.Encoding() == textfile.Windows1252 {
		return nil, refuse(http.StatusBadRequest, "the body is not text in UTF-8; send it so, uncompressed")
	}
	c.body = text
	if err = decode.JSON(text, value); err != nil && !json.Valid(text) {
		return nil, refuse(http.StatusBadRequest, "the body is not JSON: %v", err)
	}
	return value, err
}
