package api

import (
	_ "embed"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

//go:embed examples.json
var examplesFile []byte

// examples is what examples.json has.
type examples struct {
	// Schemas are by the name of the schema. Each part of one is also the example of that part's schema, and so
	// is each part of a route's own example.
	Schemas map[string]json.RawMessage `json:"schemas"`
	// Requests are by the id of the route, for a JSON body that differs from the example of its schema.
	Requests map[string]json.RawMessage `json:"requests"`
	// Texts are the bodies of other media types, by the id of the route and the type.
	Texts map[string]string `json:"texts"`
	// Parameters are by name, or by the part of the path before the parameter and its name, as in tokens/{name}.
	Parameters map[string]json.RawMessage `json:"parameters"`

	registry huma.Registry
}

// addExamples gives every schema, parameter, request and answer of the description its example.
func addExamples(description *huma.OpenAPI) {
	e := examples{registry: description.Components.Schemas}
	if err := json.Unmarshal(examplesFile, &e); err != nil {
		panic(err)
	}
	schemas := e.registry.Map()
	names := slices.Sorted(maps.Keys(e.Schemas))
	for _, name := range names {
		if schemas[name] == nil {
			panic("examples.json has the unknown schema " + name)
		}
		schemas[name].Examples = []any{e.Schemas[name]}
	}
	for _, name := range names {
		e.spread(schemas[name], e.Schemas[name])
	}
	for _, path := range slices.Sorted(maps.Keys(description.Paths)) {
		item := description.Paths[path]
		for _, op := range []*huma.Operation{item.Get, item.Put, item.Patch, item.Post, item.Delete} {
			if op != nil {
				e.addToParameters(op)
				e.addToRequest(op)
				e.addToResponses(op)
			}
		}
	}
}

// spread makes value and its parts the examples of the named schemas that describe them, unless those have one.
func (e examples) spread(schema *huma.Schema, value json.RawMessage) {
	if schema.Ref != "" {
		schema = e.registry.SchemaFromRef(schema.Ref)
		if schema.Examples == nil {
			schema.Examples = []any{value}
		}
	}
	var items []json.RawMessage
	if schema.Items != nil && json.Unmarshal(value, &items) == nil {
		for _, item := range items {
			e.spread(schema.Items, item)
		}
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(value, &fields) == nil {
		for _, name := range slices.Sorted(maps.Keys(fields)) {
			if property := schema.Properties[name]; property != nil {
				e.spread(property, fields[name])
			}
		}
	}
}

// addToJSON gives a JSON body the example of its schema, unless it has its own.
func (e examples) addToJSON(body *huma.MediaType) {
	if own, ok := body.Example.(json.RawMessage); ok && own != nil {
		e.spread(body.Schema, own)
		return
	}
	body.Example = nil
	schema := e.registry.SchemaFromRef(body.Schema.Ref)
	if schema != nil && schema.Examples != nil {
		body.Example = schema.Examples[0]
	}
}

func (e examples) addToParameters(op *huma.Operation) {
	for i, shared := range op.Parameters {
		if shared.Example == nil && shared.Schema.Examples != nil {
			shared.Example = shared.Schema.Examples[0] // from the tag example
		}
		if shared.Example != nil {
			continue
		}
		example := e.Parameters[shared.Name]
		for key, value := range e.Parameters {
			if strings.HasSuffix(key, "/{"+shared.Name+"}") && strings.Contains(op.Path, key) {
				example = value
			}
		}
		if example != nil {
			parameter := *shared
			parameter.Example = example
			op.Parameters[i] = &parameter
		}
	}
}

func (e examples) addToRequest(op *huma.Operation) {
	if op.RequestBody == nil {
		return
	}
	for mediaType, body := range op.RequestBody.Content {
		text, isText := e.Texts[op.OperationID+" "+mediaType]
		if isText {
			body.Example = text
		} else {
			body.Example = e.Requests[op.OperationID]
			e.addToJSON(body)
		}
	}
}

func (e examples) addToResponses(op *huma.Operation) {
	for _, code := range slices.Sorted(maps.Keys(op.Responses)) {
		response := op.Responses[code]
		status, _ := strconv.Atoi(code)
		for mediaType, body := range response.Content {
			text, isText := e.Texts[op.OperationID+" "+mediaType]
			switch {
			case isText:
				body.Example = text
			case mediaType == problemType && status != http.StatusUnprocessableEntity:
				body.Example = refuse(status, "%s", response.Description)
			default:
				e.addToJSON(body)
			}
		}
	}
}
