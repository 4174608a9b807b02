package api

import (
	"bytes"
	"encoding/json"
	"net/http"
)

func decodeBody[T any](c *call) (*T, error) {
	value := new(T)
	decoder := json.NewDecoder(bytes.NewReader(c.body))
	decoder.DisallowUnknownFields()
	if len(c.body) > 0 && decoder.Decode(value) != nil {
		return nil, refuse(http.StatusBadRequest, "the body is not the JSON object that this route takes")
	}
	return value, nil
}
