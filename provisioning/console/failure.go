package console

import (
	"errors"
	"net/http"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/internal/httpstatus"
)

// failure is an error in words for the user.
type failure struct {
	status int
	text   string
}

func refuse(status int, text string) *failure { return &failure{status, text} }

func (f *failure) Error() string { return f.text }

// explain words an error for the user. The text of an internal error may describe the database, so that
// text goes only to the log.
func (c *console) explain(v *visit, err error) *failure {
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	if errors.Is(err, access.ErrNotLoggedIn) {
		return refuse(http.StatusForbidden,
			"Your login has ended, so nothing was done. Enter a token and send the form again.")
	}
	status := httpstatus.Of(v.r, err)
	obstacle := httpstatus.Obstacle(err)
	if obstacle != "" {
		c.log.Warn("the database refused a console request", "route", v.r.Pattern, "error", err)
		return refuse(status, sentence(obstacle))
	}
	switch status {
	case http.StatusInternalServerError:
		c.log.Error("a console request failed", "route", v.r.Pattern, "error", err)
		return refuse(status, "The request failed. The server's log has the cause.")
	case http.StatusServiceUnavailable:
		c.log.Debug("a console request got no answer from the database", "route", v.r.Pattern, "error", err)
		if v.mayHaveChanged {
			return refuse(status,
				"The database did not answer in time, so the change may or may not have been made. "+
					"Send the form again: it will not be made twice.")
		}
		return refuse(status, "The database did not answer in time. Try again in a moment.")
	case http.StatusNotFound:
		if v.posted() {
			return refuse(status, sentence(err.Error())+" It may have been deleted meanwhile, so nothing was done.")
		}
		return refuse(status, sentence(err.Error()))
	case http.StatusConflict, http.StatusUnprocessableEntity:
		// The text may begin with an identity or a field's name, so its first letter is not capitalised.
		return refuse(status, err.Error()+".")
	default:
		return refuse(status, sentence(err.Error()))
	}
}

func (c *console) fail(v *visit, err error) {
	if kept := v.keptForm(); kept != nil {
		_, badToken := errors.AsType[*ims.FieldError](err)
		if v.token.Name == "" && (badToken || errors.Is(err, access.ErrNotLoggedIn)) {
			v.ensureSecret()
			kept.askForToken()
		}
		if c.showRefused(v, kept, err) == nil {
			return
		}
	}
	if errors.Is(err, access.ErrNotLoggedIn) {
		v.redirect(loginLink(v.r.URL.RequestURI()))
		return
	}
	f := c.explain(v, err)
	p := page{template: "failure", status: f.status, Title: http.StatusText(f.status), Content: f.text}
	if err := c.show(v, p); err != nil {
		http.Error(v.w, f.text, f.status)
	}
}
