// Package httpstatus gives the errors of the use cases their HTTP statuses, for the API and the console.
package httpstatus

import (
	"errors"
	"net/http"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/internal/decode"
	"github.com/quintet-hss/quintet/store"
)

// Of returns the status for a request that failed with err. If the status is below 500, the error's text is
// meant for the caller. Otherwise the text may describe the database, and belongs only in the log.
func Of(r *http.Request, err error) int {
	switch {
	case errors.Is(err, access.ErrUnknownToken):
		return http.StatusUnauthorized
	case errors.Is(err, access.ErrForbidden), errors.Is(err, provisioning.ErrWrongPassword):
		return http.StatusForbidden
	case errors.Is(err, provisioning.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, provisioning.ErrExists), is[*store.ConflictError](err),
		errors.Is(err, provisioning.ErrNoDigest), errors.Is(err, provisioning.ErrNoGIBA),
		errors.Is(err, store.ErrRepeated):
		return http.StatusConflict
	case errors.Is(err, provisioning.ErrAnswerLost):
		return http.StatusGone
	case is[*ims.FieldError](err), is[*decode.Error](err), errors.Is(err, provisioning.ErrKeyReused):
		return http.StatusUnprocessableEntity
	case errors.Is(err, provisioning.ErrEventsMissed):
		return http.StatusGone
	case is[*provisioning.ThrottledError](err), errors.Is(err, provisioning.ErrTooManyWaiters):
		return http.StatusTooManyRequests
	case r.Context().Err() != nil, store.IsUnavailable(err), Obstacle(err) != "":
		return http.StatusServiceUnavailable
	}
	return http.StatusInternalServerError
}

// Obstacle returns the cause and remedy, in words for the caller, if the database refused the work for a
// reason that will pass. Nothing was changed then. For any other error it returns "".
func Obstacle(err error) string {
	switch {
	case errors.Is(err, store.ErrLocked):
		return "a long transaction, such as an import, has locked the data, so nothing was changed; " +
			"try again when it has ended"
	case store.IsDiskFull(err):
		return "the database's disk is full, so nothing was changed; make room, and try again"
	case store.IsOutOfConnections(err):
		return "the database has no connection to spare; raise its max_connections, or try again"
	}
	return ""
}

func is[E error](err error) bool { return errors.As(err, new(E)) }
