package httpstatus_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http/httptest"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
	"github.com/quintet-hss/quintet/store"
)

func TestOf(t *testing.T) {
	r := httptest.NewRequestWithContext(t.Context(), "GET", "/", nil)
	for want, errs := range map[int][]error{
		401: {access.ErrUnknownToken},
		403: {access.ErrForbidden, provisioning.ErrWrongPassword},
		404: {provisioning.ErrNotFound},
		409: {provisioning.ErrExists, provisioning.ErrNoDigest, provisioning.ErrNoGIBA, &store.ConflictError{}},
		422: {&ims.FieldError{}, &decode.Error{}},
		429: {&provisioning.ThrottledError{}},
		500: {errors.New("anything else")},
		503: {context.DeadlineExceeded, io.ErrUnexpectedEOF},
	} {
		for _, err := range errs {
			got := httpstatus.Of(r, fmt.Errorf("wrapped: %w", err))
			if got != want {
				t.Errorf("%T %[1]v: got %d, want %d", err, got, want)
			}
		}
	}
}
