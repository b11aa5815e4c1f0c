-- AtkLog for Neovim 0.8 or later. Copy this file to ~/.config/nvim/plugin/.

vim.filetype.add({ extension = { atk = "atklog" } })

vim.api.nvim_create_autocmd("FileType", {
  pattern = "atklog",
  callback = function(event)
    vim.bo[event.buf].commentstring = "% %s"
    vim.bo[event.buf].expandtab = true
    vim.bo[event.buf].shiftwidth = 4
    -- Clauses are Prolog's. This waits for Neovim's own handler, which sets the syntax too.
    vim.schedule(function()
      if vim.api.nvim_buf_is_valid(event.buf) then
        vim.bo[event.buf].syntax = "prolog"
      end
    end)
    -- One server for all buffers, so that it sees unsaved text across includes.
    vim.lsp.start({ name = "atk", cmd = { "atk", "lsp" }, root_dir = vim.fn.getcwd() })
  end,
})
