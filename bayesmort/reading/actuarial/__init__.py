"""Published base tables and improvement scales, from XTbML, workbooks and text."""
