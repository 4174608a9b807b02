package console

import (
	"context"
	"slices"

	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func (c *console) routeSubscriber() {
	c.route("GET /subscriber", access.MayRead, c.subscriber)

	c.routeForm("/subscriber/deregister", access.MaySupport, c.deregister)
	c.routeForm("/subscriber/disable", access.MaySupport, c.disable)
	c.routeForm("/subscriber/enable", access.MaySupport, c.enable)
	c.routeForm("/subscriber/edit", access.MayProvision, c.editSubscriber)
	c.routeForm("/subscriber/delete", access.MayProvision, c.deleteSubscriber)

	c.routeForm("/subscriber/password", access.MayChangePasswords, c.changePassword)
	c.routeForm("/subscriber/login-name", access.MayProvision, c.changeLoginName)
	c.routeForm("/subscriber/add-private", access.MayProvision, c.addPrivateIdentity)
	c.routeForm("/subscriber/remove-private", access.MayProvision, c.removePrivateIdentity)
	c.routeForm("/subscriber/swap-sim", access.MayProvision, c.swapSIM)

	c.routeForm("/subscriber/add-number", access.MayProvision, c.addNumber)
	c.routeForm("/subscriber/remove-number", access.MayProvision, c.removeNumber)
	c.routeForm("/subscriber/move-number", access.MayProvision, c.moveNumber)
	c.routeForm("/subscriber/add-public", access.MayProvision, c.addPublicIdentity)
	c.routeForm("/subscriber/edit-public", access.MayProvision, c.editPublicIdentity)
	c.routeForm("/subscriber/remove-public", access.MayProvision, c.removePublicIdentity)
}

type subscriberPage struct {
	*document.Document
	Status   subscriberStatus
	Timeline timeline
	// LTE is nil if the subscriber has no LTE service to show.
	LTE       *document.EPS
	ShowsSh   bool
	Documents []document.RepositoryData
}

func (c *console) subscriber(ctx context.Context, v *visit) error {
	sub, err := c.subscriberOf(ctx, v)
	if err != nil {
		return err
	}
	past, err := c.loadPast(ctx, v, sub.ID)
	if err != nil {
		return err
	}
	p := subscriberPage{Document: sub.Document, Timeline: past.timeline(), LTE: c.lteOf(sub), ShowsSh: c.interfaces.Sh}
	p.Status = newSubscriberStatus(sub.Document, p.LTE, past)
	if p.ShowsSh {
		p.Documents, err = c.service.Repository(ctx, store.Ref{ID: sub.ID})
		if err != nil {
			return err
		}
	}
	return c.show(v, page{template: "subscriber", Title: sub.ID, Content: p})
}

// subscriberOf returns the subscriber whose id is in the query.
func (c *console) subscriberOf(ctx context.Context, v *visit) (*provisioning.Subscription, error) {
	return c.service.Get(ctx, store.Ref{ID: v.query("id")})
}

func (c *console) lteOf(sub *provisioning.Subscription) *document.EPS {
	if !c.interfaces.S6a {
		return nil
	}
	return sub.EPS
}

// SIMs returns the private identities that are on a SIM.
func (p subscriberPage) SIMs() []document.PrivateIdentity {
	lacksSIM := func(private document.PrivateIdentity) bool { return private.AKA == nil }
	return slices.DeleteFunc(slices.Clone(p.PrivateIdentities), lacksSIM)
}

// DisplayName returns that of the first public identity that has one.
func (p subscriberPage) DisplayName() string {
	for _, public := range publicsOf(p.Document) {
		if public.DisplayName != "" {
			return public.DisplayName
		}
	}
	return ""
}

// LTEIsOn reports whether the subscriber may attach. p.LTE must not be nil.
func (p subscriberPage) LTEIsOn() bool { return *p.LTE.Enabled }

func publicsOf(doc *document.Document) (publics []document.PublicIdentity) {
	for _, set := range doc.ImplicitSets {
		publics = append(publics, set.PublicIdentities...)
	}
	return publics
}
