package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
)

const (
	// timePerOperation is what a batch may take besides the usual time. Its operations are short to write.
	timePerOperation = 4 * time.Millisecond
	// maxFaultsNamed is how many faulty operations a problem document names.
	maxFaultsNamed = 20
)

// batch is the body of POST /v1/batch. Its decoder limits the list.
type batch struct {
	Operations []batchOperation `json:"operations" nullable:"false" minItems:"1" maxItems:"10000"`
}

// batchOperation has the fields of all kinds of operation.
type batchOperation struct {
	Op       provisioning.OperationKind `json:"op" enum:"add,set,delete,deregister"`
	Identity string                     `json:"identity,omitempty" doc:"Any name of the subscriber. Not for add"`
	document.AddFields
	document.SetFields
	document.CommonFields
	deregistration
}

type batchInput struct {
	DryRun bool `query:"dry_run" doc:"Answer as usual, but store nothing"`
	Waiting
}

type batchResult struct {
	provisioning.BulkReport
	provisioning.PushReport
}

func (s *server) addBatchRoute() {
	add(s, route{
		id:      "batch",
		method:  http.MethodPost,
		path:    "/v1/batch",
		summary: "Add, change, delete or de-register many subscribers, all or none",
		needs:   access.MaySupport,
		body:    &requestBody{shape: reflect.TypeFor[batch](), limit: decode.MaxSize},
		others:  []int{http.StatusNotFound, http.StatusConflict},
	}, s.runBatch)
}

func (s *server) runBatch(_ context.Context, c *call, in *batchInput) (*answer[batchResult], error) {
	body, err := decodeBody[batch](c)
	if err != nil {
		return nil, err
	}
	if len(body.Operations) == 0 {
		return nil, invalid("operations", "must have at least one entry")
	}
	request := provisioning.BulkRequest{
		DryRun: in.DryRun,
		Origin: fmt.Sprintf("in a batch of %d", len(body.Operations)),
	}
	var faults []provisioning.Fault
	for i := range body.Operations {
		operation, err := body.Operations[i].read(c.token.Role)
		if err != nil {
			faults = append(faults, provisioning.Fault{Index: i, Err: err})
		}
		request.Operations = append(request.Operations, operation)
	}
	if len(faults) > 0 {
		return nil, refuseBatch(c, faults)
	}
	patience := databaseTimeout + time.Duration(len(body.Operations))*timePerOperation
	ctx, cancel := context.WithTimeout(c.request.Context(), patience)
	defer cancel()
	report, err := s.service.Bulk(ctx, c.token.Actor(), request)
	if refusal, ok := errors.AsType[*provisioning.BulkError](err); ok {
		for i, fault := range refusal.Faults {
			refusal.Faults[i].Err = body.Operations[fault.Index].reword(fault.Err)
		}
		return nil, refuseBatch(c, refusal.Faults)
	} else if err != nil {
		return nil, err
	}
	resultAfter := func(patience time.Duration) batchResult {
		return batchResult{*report, s.service.AwaitBulk(c.request.Context(), report, patience).Report()}
	}
	saveEarlyAnswer(s, c, resultAfter(0))
	return &answer[batchResult]{resultAfter(in.patience)}, nil
}

// read checks that the operation has the fields of its kind and no others, and that the role may ask for it.
func (o *batchOperation) read(role access.Role) (provisioning.Operation, error) {
	operation := provisioning.Operation{Kind: o.Op, Identity: o.Identity, Reason: o.Reason}
	needs := access.MayProvision
	// rest is left with the fields that this kind does not take.
	rest := *o
	rest.Op = ""
	rest.Identity = ""
	switch o.Op {
	case provisioning.AddOperation:
		operation.Subscriber = new(document.AddRequest{AddFields: o.AddFields, CommonFields: o.CommonFields}.Flat())
		rest.Identity = o.Identity
		rest.AddFields = document.AddFields{}
		rest.CommonFields = document.CommonFields{}
	case provisioning.SetOperation:
		request := document.SetRequest{SetFields: o.SetFields, CommonFields: o.CommonFields}
		if request.IsEmpty() && o.Identity != "" && firstField(reflect.ValueOf(rest)) == "" {
			return operation, errNothingToSet
		}
		if request.OnlyEnables() {
			needs = access.MaySupport
		}
		operation.Amendment = new(request.Amendment())
		rest.SetFields = document.SetFields{}
		rest.CommonFields = document.CommonFields{}
	case provisioning.DeregisterOperation:
		needs = access.MaySupport
		rest.Reason = ""
	case provisioning.DeleteOperation:
	default:
		return operation, &ims.FieldError{Field: "op", Problem: "must be add, set, delete or deregister"}
	}
	if err := role.Check(needs); err != nil {
		return operation, err
	}
	if name := firstField(reflect.ValueOf(rest)); name != "" {
		return operation, &ims.FieldError{Field: name, Problem: fmt.Sprintf("is not a field of %s", o.Op)}
	}
	if o.MNCLength != 0 && o.IMSI == "" {
		return operation, &ims.FieldError{Field: "mnc_length", Problem: "needs imsi"}
	}
	if o.Op != provisioning.AddOperation && o.Identity == "" {
		return operation, &ims.FieldError{Field: "identity", Problem: "is missing"}
	}
	return operation, nil
}

var errNothingToSet = &ims.FieldError{Field: "op", Problem: "set needs a field that says what to change"}

// firstField returns the JSON name of a struct's first field that has a value, or "".
func firstField(v reflect.Value) string {
	for _, field := range reflect.VisibleFields(v.Type()) {
		if !field.Anonymous && !v.FieldByIndex(field.Index).IsZero() {
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			return name
		}
	}
	return ""
}

// reword makes an error name a field of the operation, and not of the document that was made from it.
func (o *batchOperation) reword(err error) error {
	if o.Op == provisioning.AddOperation {
		return document.AddRequest{}.Reword(err)
	}
	return document.SetRequest{}.Reword(err)
}

// refuseBatch returns a problem document with the status and the field of the first fault. Its detail has further
// faults too, so that a client need not find them one by one.
func refuseBatch(c *call, faults []provisioning.Fault) error {
	var first *problem
	var details []string
	for _, fault := range faults[:min(len(faults), maxFaultsNamed)] {
		status := httpstatus.Of(c.request, fault.Err)
		field := fmt.Sprintf("operations[%d]", fault.Index)
		text := fault.Err.Error()
		if inField, ok := errors.AsType[*ims.FieldError](fault.Err); ok {
			field += "." + inField.Field
			text = inField.Problem
		} else if status == http.StatusNotFound {
			field += ".identity"
		}
		if status >= http.StatusInternalServerError {
			return fmt.Errorf("%s: %w", field, fault.Err) // The text is only for the log.
		}
		if first == nil {
			first = refuse(status, "")
			first.Field = field
		}
		details = append(details, field+": "+text)
	}
	if len(faults) > maxFaultsNamed {
		details = append(details, fmt.Sprintf("and %d more", len(faults)-maxFaultsNamed))
	}
	first.Detail = strings.Join(details, "; ") + "; nothing was changed"
	return first
}
