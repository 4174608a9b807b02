package api

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

const securityScheme = "token"

// meanings describe the statuses that huma does not.
var meanings = map[int]string{
	http.StatusCreated:               "Created",
	http.StatusNotModified:           "The ETag is one of those in If-None-Match",
	http.StatusBadRequest:            "The query or the body is malformed",
	http.StatusUnauthorized:          "The token is missing, unknown, expired or revoked",
	http.StatusForbidden:             "The token's role does not allow this, or old_password is wrong",
	http.StatusNotFound:              "Nothing has this name",
	http.StatusConflict:              "What is stored does not allow this",
	http.StatusGone:                  "The feed cannot go on from this cursor without a gap",
	http.StatusPreconditionFailed:    "If-Match or If-None-Match does not hold",
	http.StatusRequestEntityTooLarge: "The body is too long",
	http.StatusUnprocessableEntity:   "A field or parameter is wrong or unknown; field names it",
	http.StatusTooManyRequests:       "Too many wrong guesses, or waiting readers; Retry-After has the seconds to wait",
	http.StatusInternalServerError:   "The request failed; the server's log has the cause",
	http.StatusServiceUnavailable:    "The database did not answer in time; a change may or may not have been made",
}

var conditionParameters = []*huma.Param{
	{
		Name:        ifMatch,
		In:          "header",
		Schema:      &huma.Schema{Type: huma.TypeString},
		Description: "Only if the ETag is one of these; * for any",
	},
	{
		Name:        ifNoneMatch,
		In:          "header",
		Schema:      &huma.Schema{Type: huma.TypeString},
		Description: "Only if the ETag is none of these; with *, only if there is no such subscription",
	},
}

func newDescription() *huma.OpenAPI {
	return &huma.OpenAPI{
		OpenAPI: "3.1.0",
		Info: &huma.Info{
			Title:       "Quintet",
			Version:     "1",
			Description: "Provisioning of an IMS Home Subscriber Server. Errors are RFC 9457 problem documents.",
		},
		Components: &huma.Components{
			Schemas: huma.NewMapRegistry("#/components/schemas/", huma.DefaultSchemaNamer),
			SecuritySchemes: map[string]*huma.SecurityScheme{securityScheme: {
				Type:        "http",
				Scheme:      "bearer",
				Description: "From `quintet token create`. Each route names the roles that may use it.",
			}},
		},
	}
}

func (s *server) serveDescription(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", jsonType)
	_ = writeJSON(w, s.huma.OpenAPI()) // An error means that the client has gone.
}

// describe adds what huma does not know of a route: its roles, its body and its errors.
func (r route) describe(description *huma.OpenAPI) {
	path := description.Paths[r.path]
	schemas := description.Components.Schemas
	op := map[string]*huma.Operation{
		http.MethodGet:    path.Get,
		http.MethodPut:    path.Put,
		http.MethodPatch:  path.Patch,
		http.MethodPost:   path.Post,
		http.MethodDelete: path.Delete,
	}[r.method]
	roles := strings.Trim(fmt.Sprint(r.needs.Roles()), "[]")
	op.Description = fmt.Sprintf("Roles: %s.", strings.ReplaceAll(roles, " ", ", "))
	// In OpenAPI all roles of one requirement are needed together. Any one is enough here, so each gets its own.
	for _, role := range r.needs.Roles() {
		op.Security = append(op.Security, map[string][]string{securityScheme: {string(role)}})
	}
	statuses := slices.Concat(r.others, []int{
		http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusUnprocessableEntity,
		http.StatusInternalServerError, http.StatusServiceUnavailable,
	})
	if r.body != nil {
		op.RequestBody = r.body.describe(schemas)
		statuses = append(statuses, http.StatusRequestEntityTooLarge)
	}
	if r.example != "" {
		op.Responses[strconv.Itoa(op.DefaultStatus)].Content[jsonType].Example = json.RawMessage(r.example)
	}
	if r.takesKey() {
		op.Parameters = append(op.Parameters, keyParameter)
		statuses = append(statuses, http.StatusGone)
	}
	if r.conditional {
		op.Parameters = append(op.Parameters, conditionParameters...)
		statuses = append(statuses, http.StatusPreconditionFailed)
	}
	delete(op.Responses, "default")
	delete(schemas.Map(), "ErrorModel")
	delete(schemas.Map(), "ErrorDetail")
	for _, status := range statuses {
		response := huma.Response{}
		if status == http.StatusCreated {
			response = *op.Responses[strconv.Itoa(op.DefaultStatus)]
		} else if status >= http.StatusBadRequest {
			schema := schemas.Schema(reflect.TypeFor[problem](), true, "")
			response.Content = map[string]*huma.MediaType{problemType: {Schema: schema}}
		}
		response.Description = meanings[status]
		if status == http.StatusGone && r.takesKey() {
			response.Description = "A request with this Idempotency-Key was carried out, but its answer is lost"
		}
		op.Responses[strconv.Itoa(status)] = &response
	}
}

func (b *requestBody) describe(schemas huma.Registry) *huma.RequestBody {
	content := map[string]*huma.MediaType{jsonType: {Schema: schemas.Schema(b.shape, true, "")}}
	for _, mediaType := range b.otherTypes {
		content[mediaType] = &huma.MediaType{Schema: &huma.Schema{Type: huma.TypeString}}
	}
	return &huma.RequestBody{
		Description: fmt.Sprintf("At most %d bytes", b.limit),
		Required:    !b.optional,
		Content:     content,
	}
}
