package importer

import (
	"encoding/json"
	"errors"
	"strings"
)

// foreignObject is another system's JSON. Only the fields that we need are decoded, since the
// types of the others vary.
type foreignObject map[string]json.RawMessage

func (s *source) eachForeignObject(visit func(Place, foreignObject) error) error {
	return s.eachObject(func(place Place, text []byte) error {
		var object foreignObject
		if err := json.Unmarshal(text, &object); err != nil {
			// The decoder's error may repeat a part of a key, so it is not shown.
			s.refuse(place, errors.New("the object that begins here is not valid JSON: export it again"))
			return nil
		}
		return visit(place, object)
	})
}

// setJSON sets a field to a scalar, or to a list of them.
func (rec *record) setJSON(f field, raw json.RawMessage) error {
	items := []json.RawMessage{raw}
	if raw[0] == '[' {
		items = nil
		_ = json.Unmarshal(raw, &items) // The whole object has been decoded, so the array is valid.
	}
	texts := make([]string, len(items))
	for i, item := range items {
		var ok bool
		texts[i], ok = scalarText(item)
		if !ok {
			return rec.fault(f, "must be text or a number")
		}
	}
	return rec.fill(f, strings.Join(texts, "\n"))
}

// scalarText returns a JSON scalar as text. It also reads MongoDB's wrapped numbers, such as
// {"$numberLong":"1"}.
func scalarText(raw json.RawMessage) (text string, ok bool) {
	switch raw[0] {
	case '"', 'n':
		ok = json.Unmarshal(raw, &text) == nil
		return trim(text), ok
	case '[':
		return "", false
	case '{':
		var wrapped map[string]string
		ok = json.Unmarshal(raw, &wrapped) == nil
		text = wrapped["$numberLong"] + wrapped["$numberInt"] + wrapped["$numberDouble"]
		return strings.TrimSuffix(text, ".0"), ok && text != ""
	}
	return strings.TrimSuffix(string(raw), ".0"), true
}
