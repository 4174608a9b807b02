package console

import "context"

func (c *console) mmes(ctx context.Context, v *visit) error {
	mmes, err := c.service.MMEs(ctx)
	if err != nil {
		return err
	}
	return c.show(v, page{template: "mmes", Title: "MMEs", Content: mmes})
}
