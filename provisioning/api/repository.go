package api

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strings"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const (
	repositoryPath     = "/v1/identities/{identity}/repository"
	repositoryDataPath = repositoryPath + "/{service}"
)

type repositoryInput struct {
	Identity string `path:"identity" doc:"A public identity or a number; or any other name of a subscriber, for all its documents"`
}

type repositoryDataInput struct {
	Identity string `path:"identity" doc:"A public identity or a number"`
	Service  string `path:"service" doc:"The document's Service-Indication"`
}

type storedRepositoryData struct {
	document.RepositoryData
	Warnings []string `json:"warnings,omitempty" doc:"What was guessed, or may not be meant"`
}

type repositoryDataOutput struct {
	Status int
	ETag   string `header:"ETag"`
	Body   storedRepositoryData
}

func newRepositoryDataOutput(status int, d document.RepositoryData, warnings []string) *repositoryDataOutput {
	return &repositoryDataOutput{status, etagOf(provisioning.RepositoryRevision(d)), storedRepositoryData{d, warnings}}
}

func (s *server) addRepositoryRoutes() {
	add(s, route{
		id:      "list-repository-data",
		method:  http.MethodGet,
		path:    repositoryPath,
		summary: "List the documents that application servers keep for an identity",
		needs:   access.MayRead,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, _ *call, in *repositoryInput) (*answer[list[document.RepositoryData]], error) {
		documents, err := s.service.Repository(ctx, s.service.Ref(in.Identity))
		return &answer[list[document.RepositoryData]]{list[document.RepositoryData]{documents}}, err
	})
	add(s, route{
		id:      "get-repository-data",
		method:  http.MethodGet,
		path:    repositoryDataPath,
		summary: "Read a repository document",
		needs:   access.MayRead,
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, _ *call, in *repositoryDataInput) (*repositoryDataOutput, error) {
		found, err := s.service.RepositoryData(ctx, s.service.Ref(in.Identity), in.Service)
		if err != nil {
			return nil, err
		}
		return newRepositoryDataOutput(http.StatusOK, *found, nil), nil
	})
	add(s, route{
		id:          "put-repository-data",
		method:      http.MethodPut,
		path:        repositoryDataPath,
		summary:     "Create or replace a repository document, from XML or JSON, and notify its watchers",
		needs:       access.MayProvision,
		conditional: true,
		body: &requestBody{
			shape:      reflect.TypeFor[document.RepositoryData](),
			limit:      document.MaxServiceDataFileSize,
			otherTypes: []string{"application/xml"},
		},
		others: []int{http.StatusCreated, http.StatusNotFound, http.StatusConflict},
	}, s.putRepositoryData)
	add(s, route{
		id:          "delete-repository-data",
		method:      http.MethodDelete,
		path:        repositoryDataPath,
		summary:     "Delete a repository document, and notify its watchers",
		needs:       access.MayProvision,
		conditional: true,
		others:      []int{http.StatusNotFound, http.StatusConflict},
	}, func(ctx context.Context, c *call, in *repositoryDataInput) (*struct{}, error) {
		ref := s.service.Ref(in.Identity)
		_, err := s.service.DeleteRepositoryData(ctx, c.token.Actor(), ref, in.Service, c.checkDocumentConditions)
		return nil, err
	})
}

func (s *server) putRepositoryData(
	ctx context.Context, c *call, in *repositoryDataInput,
) (*repositoryDataOutput, error) {
	text, warnings, err := document.ServiceDataText(c.body)
	if err != nil {
		return nil, err
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") {
		body, err := decodeBody[document.RepositoryData](c)
		if err != nil {
			return nil, err
		}
		text = body.Data
	}
	ref := s.service.Ref(in.Identity)
	result, err := s.service.PutRepositoryData(ctx, c.token.Actor(), ref, in.Service, text, c.checkDocumentConditions)
	if err != nil {
		return nil, err
	}
	warnings = append(warnings, result.Warnings...)
	return newRepositoryDataOutput(statusOfPut(result.Effect), result.RepositoryData, warnings), nil
}

// checkDocumentConditions is checkConditions, with refusals that speak of a repository document.
func (c *call) checkDocumentConditions(revision string) error {
	err := c.checkConditions(revision)
	switch {
	case errors.Is(err, errMatchFailed):
		return refuse(http.StatusPreconditionFailed,
			"If-Match does not have the document's ETag, in its quotes; read the document again")
	case errors.Is(err, errNoneMatchFailed):
		return refuse(http.StatusPreconditionFailed, "the document exists, and If-None-Match rules it out")
	}
	return err
}
