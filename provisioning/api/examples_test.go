package api_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
)

func wantValidExample(t *testing.T, what string, schema *openapi3.SchemaRef, example any) {
	t.Helper()
	if example == nil {
		t.Errorf("%s has no example: add one to examples.json", what)
	} else if err := schema.Value.VisitJSON(example, openapi3.EnableFormatValidation()); err != nil {
		t.Errorf("the example of %s is not valid: %.300v", what, err)
	}
}

func TestTheDescriptionHasValidExamplesThroughout(t *testing.T) {
	t.Parallel()
	spec, err := start(t).description()
	check(t, err)
	for name, schema := range spec.Components.Schemas {
		var example any
		if len(schema.Value.Examples) > 0 {
			example = schema.Value.Examples[0]
		}
		wantValidExample(t, "the schema "+name, schema, example)
	}
	for _, item := range spec.Paths.Map() {
		for _, op := range item.Operations() {
			for _, parameter := range op.Parameters {
				p := parameter.Value
				wantValidExample(t, op.OperationID+"'s parameter "+p.Name, p.Schema, p.Example)
			}
			if op.RequestBody != nil {
				for mediaType, body := range op.RequestBody.Value.Content {
					wantValidExample(t, op.OperationID+"'s request in "+mediaType, body.Schema, body.Example)
				}
			}
			for status, response := range op.Responses.Map() {
				for _, body := range response.Value.Content {
					wantValidExample(t, op.OperationID+"'s answer "+status, body.Schema, body.Example)
				}
			}
		}
	}
}

// A schema cannot say all that a route asks of its body, so the examples are also sent.
func TestTheExamplesOfRequestsAreAccepted(t *testing.T) {
	t.Parallel()
	c := start(t)
	spec, err := c.description()
	check(t, err)
	unsent := map[string]func(){}
	for path, item := range spec.Paths.Map() {
		for method, op := range item.Operations() {
			if op.RequestBody != nil {
				unsent[op.OperationID] = func() { c.sendExamples(method+" "+path, op) }
			}
		}
	}
	// The other examples are about what these create, and the last one takes alice's number away.
	for _, id := range []string{"put-subscription", "add-subscription"} {
		unsent[id]()
		delete(unsent, id)
	}
	c.want(200, "PATCH /v1/identities/alice@ims.example.org", `{"giba_ip": ""}`)
	last := unsent["move-number"]
	delete(unsent, "move-number")
	for _, id := range slices.Sorted(maps.Keys(unsent)) {
		unsent[id]()
	}
	last()
}

func (c client) sendExamples(line string, op *openapi3.Operation) {
	for _, parameter := range op.Parameters {
		value := url.PathEscape(fmt.Sprint(parameter.Value.Example))
		line = strings.Replace(line, "{"+parameter.Value.Name+"}", value, 1)
	}
	for mediaType, content := range op.RequestBody.Value.Content {
		body, isText := content.Example.(string)
		if !isText {
			encoded, err := json.Marshal(content.Example)
			check(c.t, err)
			body = string(encoded)
		}
		r := c.send(line, body, "Content-Type: "+mediaType)
		if r.status >= 300 {
			c.t.Errorf("the example of %s in %s gets %d %s", op.OperationID, mediaType, r.status, r.body)
		}
	}
}
