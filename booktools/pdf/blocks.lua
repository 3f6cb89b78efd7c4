-- An element with data-set="name" becomes a call of that function in book.typ.

function Div(div)
  local name = div.attributes["set"]
  if not name then return div.content end
  local label = div.identifier ~= "" and " <" .. div.identifier .. ">" or ""
  div.content:insert(1, pandoc.RawBlock("typst", "#" .. name .. "["))
  div.content:insert(pandoc.RawBlock("typst", "]" .. label))
  return div.content
end

function Span(span)
  local target = span.attributes["page-of"]
  if target then return pandoc.RawInline("typst", "#page-of(<" .. target .. ">);") end
end
