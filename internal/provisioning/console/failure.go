package console

import (
	"errors"
	"net/http"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/provisioning/decode"
	"github.com/quintet-hss/quintet/internal/store"
)

// failure is an error in words for the user.
type failure struct {
	status int
	text   string
}

func refuse(status int, text string) *failure { return &failure{status, text} }

func (f *failure) Error() string { return f.text }

func is[E error](err error) bool {
	return errors.As(err, new(E))
}

// explain keeps the text of a fault, which may describe the database, for the log.
func (c *console) explain(v *visit, err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	switch {
	case errors.Is(err, provisioning.ErrForbidden):
		return refuse(http.StatusForbidden, sentence(err.Error()))
	case errors.Is(err, provisioning.ErrNotFound):
		return refuse(http.StatusNotFound, sentence(err.Error()))
	case errors.Is(err, provisioning.ErrExists), errors.Is(err, provisioning.ErrNoDigest), is[*store.ConflictError](err):
		return refuse(http.StatusConflict, err.Error()+".") // which may begin with an identity
	case is[*ims.FieldError](err), is[*decode.Error](err):
		return refuse(http.StatusUnprocessableEntity, err.Error())
	case v.r.Context().Err() != nil || store.IsUnavailable(err):
		c.log.Debug("a console request got no answer from the database", "route", v.r.Pattern, "error", err)
		if v.posted() {
			return refuse(http.StatusServiceUnavailable, "The database did not answer in time, so the change may or may not have been made. Try again.")
		}
		return refuse(http.StatusServiceUnavailable, "The database did not answer in time. Try again in a moment.")
	}
	c.log.Error("a console request failed", "route", v.r.Pattern, "error", err)
	return refuse(http.StatusInternalServerError, "The request failed. The server's log has the cause.")
}

func (c *console) fail(v *visit, err error) {
	if errors.Is(err, provisioning.ErrNotLoggedIn) {
		v.redirect(loginLink(v.r.URL.RequestURI()))
		return
	}
	f := c.explain(v, err)
	if c.show(v, page{template: "failure", status: f.status, Title: http.StatusText(f.status), Content: f.text}) != nil {
		http.Error(v.w, f.text, f.status)
	}
}
