package api

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"

	"github.com/quintet-hss/quintet/internal/textfile"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
)

// decodeBody reads the body as JSON, and converts c.body to UTF-8. It ignores the Content-Type, because
// curl -d sends a wrong one. An empty body gives the zero value.
func decodeBody[T any](c *call) (*T, error) {
	value := new(T)
	if len(c.body) == 0 {
		return value, nil
	}
	reader := textfile.NewReader(bytes.NewReader(c.body))
	text, err := io.ReadAll(reader)
	// A wrong guess at the code page would set a password that nobody typed, so such text is refused.
	if err != nil || reader.Encoding() == textfile.Windows1252 {
		return nil, refuse(http.StatusBadRequest, "the body is not text in UTF-8; send it so, uncompressed")
	}
	c.body = text
	err = decode.JSON(text, value)
	if err != nil && !json.Valid(text) {
		return nil, refuse(http.StatusBadRequest, "the body is not JSON: %v", err)
	}
	return value, err
}
