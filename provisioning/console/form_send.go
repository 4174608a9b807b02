package console

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"maps"
	"net/http"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// These are the names of the inputs that the console adds to a form's own.
const (
	keyName      = "once"
	revisionName = "revision"
	outlineName  = "outline"
	filesName    = "files"
	reloginName  = "login_token"
)

type formBuilder func(context.Context, *visit) (*form, error)

// routeForm shows a form, and takes its answers at the same address.
func (c *console) routeForm(path string, needs access.Permission, build formBuilder) {
	c.route("GET "+path, needs, func(ctx context.Context, v *visit) error {
		f, err := build(ctx, v)
		if err != nil {
			return err
		}
		return c.showForm(v, f, http.StatusOK)
	})
	c.route("POST "+path, needs, func(ctx context.Context, v *visit) error {
		var f *form
		err := c.once(ctx, v, func(attempt context.Context) (err error) {
			f, err = build(ctx, v)
			if err != nil {
				return err
			}
			return f.send(attempt, v)
		})
		if err == nil || f == nil {
			return err
		}
		return c.showRefused(v, f, err)
	})
}

func (f *form) send(ctx context.Context, v *visit) error {
	current := f.Revision
	f.fill(v)
	if err := f.unchanged(current); err != nil {
		return err
	}
	return f.submit(ctx, f)
}

// unchanged refuses a form whose subject has changed since the user loaded the page. It puts the current revision
// into the form, so that sending the form again goes ahead.
func (f *form) unchanged(current string) error {
	if f.Subject == "" || f.Revision == current {
		return nil
	}
	f.Revision = current
	for _, field := range f.Fields {
		if field.stored != field.Value && field.Kind != checkField {
			field.Newer = field.stored
		}
	}
	return refuse(http.StatusConflict,
		"The "+f.Subject+" has changed since this page was loaded, so nothing was done. "+
			"Send the form again to go ahead all the same.")
}

func (c *console) showForm(v *visit, f *form, status int) error {
	f.Key = cmp.Or(f.Key, rand.Text())
	p := page{template: cmp.Or(f.template, "form"), status: status, Title: f.Title, Content: f}
	p.Refresh = f.refresh
	if f.Problem != "" {
		p.Title = "Error: " + f.Title
	}
	return c.show(v, p)
}

func (c *console) showRefused(v *visit, f *form, err error) error {
	problem := c.explain(v, err)
	f.blame(err, problem.text)
	return c.showForm(v, f, problem.status)
}

// once calls act, unless the posted form has taken effect before. In both cases v then has the first outcome.
func (c *console) once(ctx context.Context, v *visit, act func(context.Context) error) error {
	if v.r.PostForm.Get(keyName) == "" {
		return errOutOfDate
	}
	answers := maps.Clone(v.r.PostForm)
	for _, name := range []string{csrfField, outlineName, reloginName} {
		answers.Del(name)
	}
	// Someone who goes back and changes an answer means a new request, so the answers are part of the key.
	request := provisioning.Repeatable{Sender: v.token.Identity(), Key: v.r.URL.RequestURI() + " " + answers.Encode()}
	var refusal error
	attempt := func(ctx context.Context) provisioning.Answer {
		refusal = act(ctx)
		data, _ := json.Marshal(v.outcome) // Encoding strings cannot fail.
		return provisioning.Answer{Bytes: data, Failed: refusal != nil}
	}
	answer, err := c.service.Once(ctx, request, attempt)
	if errors.Is(err, provisioning.ErrAnswerLost) {
		// The first click may wait for an S-CSCF as long as Once waits for its outcome, so it gets that time again.
		answer, err = c.service.Once(ctx, request, attempt)
	}
	switch {
	case errors.Is(err, provisioning.ErrAnswerNotSaved):
		c.log.Warn("the outcome of a form was not stored", "route", v.r.Pattern, "error", err)
		return nil
	case errors.Is(err, provisioning.ErrAnswerLost):
		return refuse(http.StatusGone, "This form took effect when it was first sent, but its outcome was not stored. "+
			"Nothing more was changed.")
	case err != nil:
		return err
	case answer.Repeated:
		return json.Unmarshal(answer.Bytes, &v.outcome)
	}
	return refusal
}
