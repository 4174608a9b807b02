package console

// outcome is how a form has ended. It is stored, sealed, for whoever sends the same form again.
type outcome struct {
	Target string
	Notice notice
	Secret *shownSecret
}

// shownSecret is a generated password or a new token.
type shownSecret struct{ Label, Text string }

// finish ends a form with a redirect to target, which shows the notice once.
func (v *visit) finish(target string, n notice) { v.outcome = &outcome{Target: target, Notice: n} }

// reveal ends a form with a page that shows a secret and links to target. A cookie or an address must not hold the
// secret, so that page is the answer to the form itself.
func (v *visit) reveal(target string, n notice, secret shownSecret) {
	v.outcome = &outcome{Target: target, Notice: n, Secret: &secret}
}

func (c *console) deliver(v *visit) error {
	o := v.outcome
	if o.Secret != nil {
		return c.show(v, page{template: "secret", Title: o.Secret.Label, Content: o, notice: &o.Notice})
	}
	if o.Notice.Text != "" {
		v.leaveNotice(o.Notice)
	}
	v.redirect(o.Target)
	return nil
}
